//! Missions drawn at random, with events forced to happen in time and weighted to make up for it.

use rand::RngExt;
use rand_pcg::Pcg64;

use super::Standby;
use super::dynamics::{HAZARD, Mission, TIME};
use crate::sampling::{Sampled, Sampling, balanced};
use crate::work::{Progress, Result};

pub(super) fn failure(
    system: &Standby,
    time: f64,
    sampling: Sampling,
    progress: &Progress,
) -> Result<Sampled> {
    if !system.can_fail() {
        return Ok(Sampled::IMPOSSIBLE);
    }
    Ok(sampling.means(1, progress, |rng, lost| lost[0] = mission(system, time, rng))?[0])
}

fn mission(system: &Standby, end: f64, rng: &mut Pcg64) -> f64 {
    let (start, mut weight) = balanced(system.start.iter().map(|start| start.1), rng.random());
    let mission = Mission::new(system, |correlation| {
        let (side, ratio) = balanced([correlation, 1.0 - correlation].into_iter(), rng.random());
        weight *= ratio;
        side == 0
    });
    let (mut phase, mut before) = (mission.start(system.start[start].0), 0);
    let (mut point, mut lost) = (vec![0.0; mission.coordinates], 0.0);
    loop {
        mission.settle(&mut phase, |gap| point[gap] == 0.0);
        lost += weight * system.loss(before, phase.failed);
        weight *= system.survival(before, phase.failed);
        before = phase.failed;

        let motion = mission.motion(&phase, |gap| point[gap] == 0.0);
        let left = end - point[TIME];
        let span =
            motion.closing().map(|gap| motion.time_to_close(gap, &point)).fold(left, f64::min);
        let rate = motion.velocity[HAZARD];
        let chance = -(-rate * span).exp_m1();
        if weight == 0.0 || chance <= 0.0 && span == left {
            return lost;
        }
        let forced = match chance {
            _ if span == left => 1.0,
            0.0 => 0.0,
            _ => chance.max(0.25),
        };
        if rng.random::<f64>() < forced {
            let (event, ratio) = balanced(motion.events.iter().map(|event| event.0), rng.random());
            weight *= ratio * chance / forced;
            point = motion.moved(&point, -(-chance * (1.0 - rng.random::<f64>())).ln_1p() / rate);
            phase = phase.after(motion.events[event].1);
        } else {
            weight *= (1.0 - chance) / (1.0 - forced);
            point = motion.moved(&point, span);
        }
    }
}
