//! Importance sampling of standby missions, with forcing (Lewis and Böhm 1984): a jump is drawn
//! conditionally on coming before the end, and the likelihood ratio corrects for that.

use rand::RngExt;
use rand_pcg::Pcg64;

use super::Standby;
use super::dynamics::{HAZARD, Mission, TIME};
use crate::sampling::{Sampled, Sampling, defensive_draw};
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
    Ok(sampling
        .means(1, progress, |rng, failure_weight| failure_weight[0] = mission(system, time, rng))?
        [0])
}

fn mission(system: &Standby, end: f64, rng: &mut Pcg64) -> f64 {
    let (start, mut weight) =
        defensive_draw(system.start.iter().map(|start| start.1), rng.random());
    let mission = Mission::new(system, |correlation| {
        let (choice, likelihood_ratio) =
            defensive_draw([correlation, 1.0 - correlation].into_iter(), rng.random());
        weight *= likelihood_ratio;
        choice == 0
    });
    let (mut phase, mut before) = (mission.start(system.start[start].0), 0);
    let (mut point, mut failure_weight) = (vec![0.0; mission.coordinates], 0.0);
    loop {
        mission.apply_hits(&mut phase, |gap| point[gap] == 0.0);
        failure_weight += weight * system.loss(before, phase.failed);
        weight *= system.survival(before, phase.failed);
        before = phase.failed;

        let flow = mission.flow(&phase, |gap| point[gap] == 0.0);
        let remaining = end - point[TIME];
        let span =
            flow.closing().map(|gap| flow.time_to_close(gap, &point)).fold(remaining, f64::min);
        let rate = flow.velocity[HAZARD];
        let probability = -(-rate * span).exp_m1();
        if weight == 0.0 || probability <= 0.0 && span == remaining {
            return failure_weight;
        }
        let forced = match probability {
            _ if span == remaining => 1.0,
            0.0 => 0.0,
            _ => probability.max(0.25),
        };
        if rng.random::<f64>() < forced {
            let (event, likelihood_ratio) =
                defensive_draw(flow.events.iter().map(|event| event.0), rng.random());
            weight *= likelihood_ratio * probability / forced;
            point =
                flow.moved(&point, -(-probability * (1.0 - rng.random::<f64>())).ln_1p() / rate);
            phase = phase.after(flow.events[event].1);
        } else {
            weight *= (1.0 - probability) / (1.0 - forced);
            point = flow.moved(&point, span);
        }
    }
}
