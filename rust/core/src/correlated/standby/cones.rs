//! Exact integration over simplicial cones, for comonotone columns.
//!
//! The paths with a given order of events fill a cone in the space of the times between jumps, and
//! their density is a constant times `exp(−H)`, where the cumulative hazard `H` is linear. Over a
//! simplicial cone the integral is proportional to a hypoexponential distribution function, which
//! uniformization gives as a series of positive terms.

use super::dynamics::{Flow, HAZARD, Mission, Phase, TIME, difference};
use super::{MAX_OPERATIONS, Standby};
use crate::work::{Result, Work};

/// The vertices that span a simplicial cone.
type Cone = Vec<Vec<f64>>;

struct Enumeration<'a> {
    system: &'a Standby,
    uniform_rate: f64,
    failed_by_step: Vec<f64>,
    operations: f64,
    work: Work<'a>,
}

/// The probability of failure within each number of steps; `None` if that is too much work.
pub(super) fn failed_by_step(
    system: &Standby,
    uniform_rate: f64,
    steps: usize,
    work: Work,
) -> Result<Option<Vec<f64>>> {
    let uncertain = system.hazards.iter().filter(|h| h.is_shared() && h.correlation < 1.0).count();
    if uncertain > 20 {
        return Ok(None);
    }
    let failed_by_step = vec![0.0; steps];
    let mut enumeration =
        Enumeration { system, uniform_rate, failed_by_step, operations: MAX_OPERATIONS, work };
    for mut choices in 0..1u32 << uncertain {
        let mut probability = 1.0;
        let mission = Mission::new(system, |correlation| {
            let is_comonotone = correlation == 1.0 || choices & 1 == 1;
            choices >>= u32::from(correlation < 1.0);
            probability *= if is_comonotone { correlation } else { 1.0 - correlation };
            is_comonotone
        });
        for &(failed, start) in &system.start {
            enumeration.arrive(
                &mission,
                0,
                mission.start(failed),
                &Vec::new(),
                probability * start,
            )?;
            if enumeration.operations < 0.0 {
                return Ok(None);
            }
        }
    }
    Ok(Some(enumeration.failed_by_step))
}

impl Enumeration<'_> {
    /// Enumerates the paths that have just entered `phase`, from the failed set `before`.
    fn arrive(
        &mut self,
        mission: &Mission,
        before: u64,
        mut phase: Phase,
        cone: &Cone,
        weight: f64,
    ) -> Result<()> {
        self.work.progress.check()?;
        self.operations -= (200 + (cone.len() + 1) * (mission.coordinates + 60)) as f64;
        if self.operations < 0.0 || weight == 0.0 {
            return Ok(());
        }
        let closed = |gap: usize| cone.iter().all(|point| point[gap] == 0.0);
        mission.apply_hits(&mut phase, closed);
        self.add_failure(cone, weight * self.system.loss(before, phase.failed));
        let weight = weight * self.system.survival(before, phase.failed);
        if weight == 0.0 {
            return Ok(());
        }
        self.advance(mission, &phase, &mission.flow(&phase, closed), cone, weight)
    }

    fn advance(
        &mut self,
        mission: &Mission,
        phase: &Phase,
        flow: &Flow,
        cone: &Cone,
        weight: f64,
    ) -> Result<()> {
        let mut closing = flow.closing();
        let Some(mut first) = closing.next() else {
            let mut open = cone.clone();
            open.push(flow.velocity.iter().map(|speed| speed / self.uniform_rate).collect());
            return self.branch(mission, phase, flow, &open, weight / self.uniform_rate);
        };
        for gap in closing {
            let lead = |point: &Vec<f64>| {
                difference(flow.time_to_close(gap, point), flow.time_to_close(first, point))
            };
            let side = |sign: f64| cone.iter().position(|point| sign * lead(point) > 0.0);
            match (side(1.0), side(-1.0)) {
                (_, None) => {}
                (None, _) => first = gap,
                // Which gap closes first differs within the cone: cut it where they tie.
                (Some(a), Some(b)) => {
                    let (ahead, behind) = (lead(&cone[a]), -lead(&cone[b]));
                    let shares = [behind / (ahead + behind), ahead / (ahead + behind)];
                    let mix = |(x, y): (&f64, &f64)| shares[0] * x + shares[1] * y;
                    let tie: Vec<f64> = cone[a].iter().zip(&cone[b]).map(mix).collect();
                    for (vertex, share) in [a, b].into_iter().zip(shares) {
                        let mut part = cone.clone();
                        part[vertex].clone_from(&tie);
                        self.advance(mission, phase, flow, &part, weight * share)?;
                    }
                    return Ok(());
                }
            }
        }
        // Until the gap closes the missions sweep a prism, which is a stack of simplicial cones.
        let times: Vec<f64> = cone.iter().map(|point| flow.time_to_close(first, point)).collect();
        let moved: Cone = cone.iter().zip(&times).map(|(p, &time)| flow.moved(p, time)).collect();
        for (vertex, &time) in times.iter().enumerate().filter(|&(_, &time)| time > 0.0) {
            let piece = [&cone[..=vertex], &moved[vertex..]].concat();
            self.branch(mission, phase, flow, &piece, weight * time)?;
        }
        self.arrive(mission, phase.failed, phase.clone(), &moved, weight)
    }

    fn branch(
        &mut self,
        mission: &Mission,
        phase: &Phase,
        flow: &Flow,
        cone: &Cone,
        weight: f64,
    ) -> Result<()> {
        flow.events.iter().try_for_each(|&(rate, event)| {
            self.arrive(mission, phase.failed, phase.after(event), cone, weight * rate)
        })
    }

    /// Adds the paths of `cone` to the failure probability, at their time.
    fn add_failure(&mut self, cone: &Cone, mut weight: f64) {
        let Some(later) = self.failed_by_step.get_mut(cone.len()..).filter(|_| weight > 0.0) else {
            return;
        };
        // Each vertex is an exponential stage, in which a step remains with probability
        // `self_loop`.
        let mut arrivals = vec![0.0; later.len() + 1];
        arrivals[0] = 1.0;
        for point in cone {
            weight /= point[TIME] * self.uniform_rate;
            let self_loop = (1.0 - point[HAZARD] / (point[TIME] * self.uniform_rate)).max(0.0);
            (1..arrivals.len()).for_each(|step| arrivals[step] += self_loop * arrivals[step - 1]);
        }
        let mut cumulative = 0.0;
        for (failed, arrivals) in later.iter_mut().zip(arrivals) {
            cumulative += arrivals;
            *failed += weight * cumulative;
        }
        self.operations -= (2 * later.len() * (cone.len() + 2)) as f64;
    }
}
