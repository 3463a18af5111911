//! A mission as a piecewise-deterministic Markov process (Davis 1984), given which columns are
//! comonotone.
//!
//! The continuous state is the time, the total cumulative hazard, and a gap for each exposure to a
//! comonotone column: how far its cumulative hazard lags behind the greatest in the column. The
//! column's threshold can be reached (it *fires*) only while an element with no gap raises that
//! maximum. After that, it hits each element as its gap closes.

use super::{Exposure, Standby};

pub(super) const TIME: usize = 0;
pub(super) const HAZARD: usize = 1;
const GAPS: usize = 2;

#[derive(Clone)]
pub(super) struct Phase {
    pub failed: u64,
    fired: Vec<bool>,
}

#[derive(Clone, Copy)]
pub(super) enum Event {
    Fails(u64),
    Fires(usize),
}

pub(super) struct Flow {
    /// The change of each coordinate with time.
    pub velocity: Vec<f64>,
    /// The possible jumps, with their rates.
    pub events: Vec<(f64, Event)>,
}

pub(super) struct Mission<'a> {
    system: &'a Standby,
    independent: Vec<Exposure>,
    /// Each comonotone column, and the coordinate of its first gap.
    comonotone_columns: Vec<(&'a [Exposure], usize)>,
    pub coordinates: usize,
}

/// `a − b`, or zero if the two differ by no more than rounding would explain.
pub(super) fn difference(a: f64, b: f64) -> f64 {
    if (a - b).abs() <= 1e-13 * a.max(b) { 0.0 } else { a - b }
}

impl Phase {
    pub fn after(&self, event: Event) -> Self {
        let mut next = self.clone();
        match event {
            Event::Fails(bit) => next.failed |= bit,
            Event::Fires(column) => next.fired[column] = true,
        }
        next
    }
}

impl<'a> Mission<'a> {
    /// `comonotone` is asked once for each shared column, with its correlation.
    pub fn new(system: &'a Standby, mut comonotone: impl FnMut(f64) -> bool) -> Self {
        let mut mission = Self {
            system,
            independent: Vec::new(),
            comonotone_columns: Vec::new(),
            coordinates: GAPS,
        };
        let unexposed = |element| Exposure { element, active: 0.0, dormant: 0.0 };
        mission.independent.extend((0..system.elements).map(unexposed));
        for hazard in &system.hazards {
            if hazard.is_shared() && comonotone(hazard.correlation) {
                mission.comonotone_columns.push((&hazard.exposures, mission.coordinates));
                mission.coordinates += hazard.exposures.len();
                continue;
            }
            for exposure in &hazard.exposures {
                mission.independent[exposure.element].active += exposure.active;
                mission.independent[exposure.element].dormant += exposure.dormant;
            }
        }
        mission
    }

    pub fn start(&self, failed: u64) -> Phase {
        Phase { failed, fired: vec![false; self.comonotone_columns.len()] }
    }

    /// Adds to the failed set the elements whose gap to a fired column is `closed`.
    pub fn apply_hits(&self, phase: &mut Phase, closed: impl Fn(usize) -> bool) {
        for (&(exposures, first), _) in
            self.comonotone_columns.iter().zip(&phase.fired).filter(|c| *c.1)
        {
            let hit = exposures.iter().zip(first..).filter(|&(_, gap)| closed(gap));
            phase.failed |= hit.fold(0, |set, (exposure, _)| set | exposure.bit());
        }
    }

    pub fn flow(&self, phase: &Phase, closed: impl Fn(usize) -> bool) -> Flow {
        let active = self.system.active_set(phase.failed);
        let works = |exposure: &Exposure| phase.failed & exposure.bit() == 0;
        let exposed = self.independent.iter().filter(|e| works(e));
        let mut events: Vec<_> = exposed.map(|e| (e.rate(active), Event::Fails(e.bit()))).collect();
        let mut velocity = vec![0.0; self.coordinates];
        for (column, &(exposures, first)) in self.comonotone_columns.iter().enumerate() {
            let working = exposures.iter().zip(first..).filter(|(exposure, _)| works(exposure));
            let leading = working.clone().filter(|&(_, gap)| !phase.fired[column] && closed(gap));
            let speed = leading.map(|(exposure, _)| exposure.rate(active)).fold(0.0, f64::max);
            working.for_each(|(exposure, gap)| velocity[gap] = speed - exposure.rate(active));
            events.push((speed, Event::Fires(column)));
        }
        events.retain(|&(rate, _)| rate > 0.0);
        velocity[TIME] = 1.0;
        velocity[HAZARD] = events.iter().map(|&(rate, _)| rate).sum();
        Flow { velocity, events }
    }
}

impl Flow {
    /// The coordinates of the gaps that are closing.
    pub fn closing(&self) -> impl Iterator<Item = usize> {
        (GAPS..self.velocity.len()).filter(|&gap| self.velocity[gap] < 0.0)
    }

    pub fn time_to_close(&self, gap: usize, point: &[f64]) -> f64 {
        point[gap] / -self.velocity[gap]
    }

    pub fn moved(&self, point: &[f64], time: f64) -> Vec<f64> {
        let step = |(&x, &speed): (&f64, &f64)| {
            if speed < 0.0 { difference(x, -speed * time).max(0.0) } else { x + speed * time }
        };
        point.iter().zip(&self.velocity).map(step).collect()
    }
}
