//! The lumped chain and the simulation, against closed forms and a chain with no lumping.

use std::collections::HashMap;

use super::*;
use crate::sampling::Sampling;
use crate::structure::Gate;
use crate::testing::{
    assert_close, assert_encloses, assert_estimates, contains, k_out_of_n, transient, work,
};

const SETTINGS: Settings = Settings { tolerance: 1e-8, max_states: 100_000 };

fn tmr(faults: Vec<Fault>) -> System {
    System {
        structure: k_out_of_n(2, 3),
        designs: vec![faults],
        design_of: vec![0; 3],
        causes: Vec::new(),
        environment: None,
        coverage: 1.0,
    }
}

/// Two designs, an environment, imperfect coverage and a common cause.
fn mixed(structure: Structure, rarity: f64) -> System {
    let fault = |recovery, count| Fault { onset: rarity, activation: 2.0, recovery, count };
    let strength = vec![0.1 * rarity; 2];
    System {
        structure,
        designs: vec![vec![fault(3.0, 2)], vec![fault(0.0, 1)]],
        design_of: vec![0, 0, 1],
        causes: vec![Cause {
            elements: vec![0, 1],
            strength,
            is_timed: true,
            correlation: 0.3 * rarity,
        }],
        environment: Some(Environment { on: 1.0, off: 2.0 }),
        coverage: 1.0 - 0.1 * rarity,
    }
}

/// Each fault as absent (0), dormant (1) or active (2); the elements hit; the environment being on.
type NamedState = ([u8; 5], usize, bool);

/// The unreliability of a [`mixed`] system, given whether its cause is comonotone.
fn unlumped(system: &System, is_comonotone: bool, time: f64) -> f64 {
    const ELEMENT_OF: [usize; 5] = [0, 0, 1, 1, 2];
    let down = |(faults, hit, _): NamedState| {
        (0..5).filter(|&i| faults[i] == 2).fold(hit, |set, i| set | 1 << ELEMENT_OF[i])
    };
    let Environment { on, off } = system.environment.unwrap();
    // The index 0 is failure, and `states[i]` has the index `i + 1`.
    let mut states: Vec<NamedState> = vec![([0; 5], 0, false), ([0; 5], 0, true)];
    let mut index_of: HashMap<_, _> = states.iter().copied().zip(1..).collect();
    let (mut transitions, mut from) = (Vec::new(), 0);
    while let Some(&state @ (faults, hit, is_on)) = states.get(from) {
        from += 1;
        let mut successors = vec![((faults, hit, !is_on), if is_on { off } else { on })];
        for &set in if is_comonotone { &[3][..] } else { &[1, 2] } {
            successors.push(((faults, hit | set, is_on), system.causes[0].strength[0]));
        }
        for (index, element) in ELEMENT_OF.into_iter().enumerate() {
            let (fault, mut next) = (system.designs[system.design_of[element]][0], faults);
            let rates = [fault.onset, fault.activation * f64::from(is_on), fault.recovery];
            next[index] = if faults[index] == 1 { 2 } else { 1 };
            successors.push(((next, hit, is_on), rates[usize::from(faults[index])]));
        }
        for (next, rate) in successors {
            if system.structure.fails(|element| contains(down(next), element)) {
                transitions.push((from, 0, rate));
                continue;
            }
            let covered = system.coverage.powi((down(next) & !down(state)).count_ones() as i32);
            let to = *index_of.entry(next).or_insert_with(|| {
                states.push(next);
                states.len()
            });
            transitions.extend([(from, to, rate * covered), (from, 0, rate * (1.0 - covered))]);
        }
    }
    let mut start = vec![0.0; states.len() + 1];
    (start[1], start[2]) = (off / (on + off), on / (on + off));
    transient(&transitions, &start, time)[0]
}

#[test]
fn lumping_and_simulation_agree_with_the_unlumped_chain() {
    let gate = |at_least, inputs| Gate { at_least, inputs, negated: false };
    let nested = Structure::new(3, vec![gate(1, vec![0, 1]), gate(2, vec![2, 3])]).unwrap();
    for system in [mixed(k_out_of_n(2, 3), 1.0), mixed(nested, 1e-5)] {
        let c = system.causes[0].correlation;
        let expected = c * unlumped(&system, true, 1.5) + (1.0 - c) * unlumped(&system, false, 1.5);
        assert_encloses(system.exact(&[1.5], SETTINGS, work()).unwrap()[0], expected, 1e-8);
        let sampling = Sampling { seed: 1, samples: 20_000 };
        let simulated = system.simulate(&[1.5], sampling, work().progress).unwrap();
        assert_estimates(simulated[0].estimate, expected, 0.08);
    }
}

#[test]
fn a_stiff_chain_is_solved_and_a_truncated_one_is_bounded() {
    let system = tmr(vec![Fault { onset: 1e-6, activation: 1.0, recovery: 3600.0, count: 10 }]);
    let exact = system.exact(&[1.0], SETTINGS, work()).unwrap()[0];
    assert_close(exact.value, 5.547_846_9e-14, 1e-7);
    let small = Settings { max_states: 60, ..SETTINGS };
    let bounds = system.exact(&[8760.0], small, work()).unwrap()[0];
    assert!((bounds.lower..bounds.upper).contains(&1.385_424_999e-2), "{bounds:?}");
    assert!(bounds.meets(0.5) && !bounds.meets(1e-6), "{bounds:?}");
}

#[test]
fn a_cause_at_time_zero_gives_weinsteins_tmr() {
    let (p, correlation) = (1e-4, 1e-4);
    let cause =
        Cause { elements: vec![0, 1, 2], strength: vec![p; 3], is_timed: false, correlation };
    let system = System { causes: vec![cause], ..tmr(Vec::new()) };
    let expected = correlation * p + (1.0 - correlation) * p * p * (3.0 - 2.0 * p);
    assert_encloses(system.exact(&[0.0], SETTINGS, work()).unwrap()[0], expected, 1e-8);
    let simulated = system.simulate(&[0.0], Sampling { seed: 2, samples: 10_000 }, work().progress);
    assert_estimates(simulated.unwrap()[0].estimate, expected, 0.15);
}

#[test]
fn the_mttf_of_tmr_with_a_voter_has_its_closed_form() {
    let system =
        tmr(vec![Fault { onset: 0.01, activation: f64::INFINITY, recovery: 0.0, count: 1 }]);
    for voter in [0.0, 0.004] {
        let mttf = system.mttf(voter, 100.0, SETTINGS, work()).unwrap().unwrap();
        assert_close(mttf, 3.0 / (0.02 + voter) - 2.0 / (0.03 + voter), 1e-10);
    }
}
