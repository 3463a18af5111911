//! The exact answer when thresholds are shared.
//!
//! The missions with a given order of events fill a cone in the space of the times between chance
//! events, and their density is a constant times `exp(−hazard)`, where the hazard is linear. Cut
//! into simplicial cones, each integral is a series of positive terms.

use super::dynamics::{HAZARD, Mission, Motion, Phase, TIME, difference};
use super::{MOST_OPERATIONS, Standby};
use crate::work::{Result, Work};

/// The points that span a cone.
type Cone = Vec<Vec<f64>>;

struct Walk<'a> {
    system: &'a Standby,
    pace: f64,
    failed_by_step: Vec<f64>,
    operations: f64,
    work: Work<'a>,
}

/// The chance of having failed after each number of steps; `None` if that is too much work.
pub(super) fn failed_by_step(
    system: &Standby,
    pace: f64,
    steps: usize,
    work: Work,
) -> Result<Option<Vec<f64>>> {
    let in_doubt = system.hazards.iter().filter(|h| h.is_shared() && h.correlation < 1.0).count();
    if in_doubt > 20 {
        return Ok(None);
    }
    let failed_by_step = vec![0.0; steps];
    let mut walk = Walk { system, pace, failed_by_step, operations: MOST_OPERATIONS, work };
    for mut coins in 0..1u32 << in_doubt {
        let mut chance = 1.0;
        let mission = Mission::new(system, |correlation| {
            let heads = correlation == 1.0 || coins & 1 == 1;
            coins >>= u32::from(correlation < 1.0);
            chance *= if heads { correlation } else { 1.0 - correlation };
            heads
        });
        for &(failed, start) in &system.start {
            walk.arrive(&mission, 0, mission.start(failed), &Vec::new(), chance * start)?;
            if walk.operations < 0.0 {
                return Ok(None);
            }
        }
    }
    Ok(Some(walk.failed_by_step))
}

impl Walk<'_> {
    /// Follows the missions that have just come to `phase`, with `before` failed until then.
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
        mission.settle(&mut phase, closed);
        self.lose(cone, weight * self.system.loss(before, phase.failed));
        let weight = weight * self.system.survival(before, phase.failed);
        if weight == 0.0 {
            return Ok(());
        }
        self.advance(mission, &phase, &mission.motion(&phase, closed), cone, weight)
    }

    fn advance(
        &mut self,
        mission: &Mission,
        phase: &Phase,
        motion: &Motion,
        cone: &Cone,
        weight: f64,
    ) -> Result<()> {
        let mut closing = motion.closing();
        let Some(mut first) = closing.next() else {
            let mut open = cone.clone();
            open.push(motion.velocity.iter().map(|speed| speed / self.pace).collect());
            return self.branch(mission, phase, motion, &open, weight / self.pace);
        };
        for gap in closing {
            let lead = |point: &Vec<f64>| {
                difference(motion.time_to_close(gap, point), motion.time_to_close(first, point))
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
                    for (corner, share) in [a, b].into_iter().zip(shares) {
                        let mut part = cone.clone();
                        part[corner].clone_from(&tie);
                        self.advance(mission, phase, motion, &part, weight * share)?;
                    }
                    return Ok(());
                }
            }
        }
        // Until the gap closes the missions sweep a prism, which is a stack of simplicial cones.
        let times: Vec<f64> = cone.iter().map(|point| motion.time_to_close(first, point)).collect();
        let moved: Cone = cone.iter().zip(&times).map(|(p, &time)| motion.moved(p, time)).collect();
        for (corner, &time) in times.iter().enumerate().filter(|&(_, &time)| time > 0.0) {
            let piece = [&cone[..=corner], &moved[corner..]].concat();
            self.branch(mission, phase, motion, &piece, weight * time)?;
        }
        self.arrive(mission, phase.failed, phase.clone(), &moved, weight)
    }

    fn branch(
        &mut self,
        mission: &Mission,
        phase: &Phase,
        motion: &Motion,
        cone: &Cone,
        weight: f64,
    ) -> Result<()> {
        motion.events.iter().try_for_each(|&(rate, event)| {
            self.arrive(mission, phase.failed, phase.after(event), cone, weight * rate)
        })
    }

    /// Counts the missions of `cone` as lost at their time.
    fn lose(&mut self, cone: &Cone, mut weight: f64) {
        let Some(later) = self.failed_by_step.get_mut(cone.len()..).filter(|_| weight > 0.0) else {
            return;
        };
        // Each corner acts as a stage that a step leaves, or stays in with the chance `stay`.
        let mut arrivals = vec![0.0; later.len() + 1];
        arrivals[0] = 1.0;
        for point in cone {
            weight /= point[TIME] * self.pace;
            let stay = (1.0 - point[HAZARD] / (point[TIME] * self.pace)).max(0.0);
            (1..arrivals.len()).for_each(|step| arrivals[step] += stay * arrivals[step - 1]);
        }
        let mut so_far = 0.0;
        for (failed, arrivals) in later.iter_mut().zip(arrivals) {
            so_far += arrivals;
            *failed += weight * so_far;
        }
        self.operations -= (2 * later.len() * (cone.len() + 2)) as f64;
    }
}
