//! The states and transitions of a single module, numbered as they are reached. Identical faults
//! are lumped (Kemeny and Snell 1960): a state holds only how many exist and how many are active.

use std::rc::Rc;

use foldhash::HashMap;

use super::{Fault, System};

pub(super) type Id = u32;

/// Elements that can be exchanged: the same faults, causes and place in the structure.
pub(super) struct Class {
    pub elements: Vec<usize>,
    design: usize,
    /// Each cause that reaches it, with its strength there.
    pub causes: Vec<(usize, f64)>,
}

pub(super) fn classes(system: &System) -> Vec<Class> {
    let mut causes = vec![Vec::new(); system.design_of.len()];
    for (index, cause) in system.causes.iter().enumerate() {
        let reached = cause.elements.iter().zip(&cause.strength);
        reached.for_each(|(&i, strength)| causes[i].push((index, strength.to_bits())));
    }
    let (mut classes, mut index_of) = (Vec::new(), HashMap::default());
    let traits = system.structure.parent_gates().into_iter().zip(&system.design_of).zip(causes);
    for (element, ((gates, &design), causes)) in traits.enumerate() {
        let index = *index_of.entry((gates, design, causes.clone())).or_insert_with(|| {
            let causes = causes.iter().map(|&(at, bits)| (at, f64::from_bits(bits))).collect();
            classes.push(Class { elements: Vec::new(), design, causes });
            classes.len() - 1
        });
        classes[index].elements.push(element);
    }
    classes
}

/// For each kind of fault that is present: its index, how many exist, and how many are active.
type Counts = Vec<(u32, u32, u32)>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Onset,
    Activation,
    Recovery,
}

#[derive(Clone, Copy)]
pub(super) struct Transition {
    pub to: Id,
    pub rate: f64,
    pub kind: Kind,
}

/// Logarithms of rough upper bounds on the probability of a state, which guide the truncation.
#[derive(Clone, Copy, Default)]
pub(super) struct Relevance {
    /// Of its irreversible events having happened by the horizon.
    pub irreversible: f64,
    /// Of the active faults being active at a given moment.
    pub transient: f64,
    /// Not a logarithm: the total rate at which the transient conditions end.
    pub recovery: f64,
}

pub(super) struct State {
    pub class: usize,
    pub is_down: bool,
    pub relevance: Relevance,
    counts: Counts,
    transitions_out: Option<Rc<[Transition]>>,
}

/// The first ids are those of each class when it is permanently down.
pub(super) struct Modules<'a> {
    system: &'a System,
    classes: &'a [Class],
    horizon: f64,
    pub states: Vec<State>,
    index_of: HashMap<(usize, Counts), Id>,
}

impl<'a> Modules<'a> {
    pub fn new(system: &'a System, classes: &'a [Class], horizon: f64) -> Self {
        let permanently_down = |(index, class): (usize, &Class)| {
            let faults = system.designs[class.design].iter().filter(|fault| fault.is_permanent());
            let mut probability: f64 =
                faults.map(|f| f64::from(f.count) * f.first_activation_cdf(horizon)).sum();
            for &(cause, strength) in &class.causes {
                // One event of a common cause hits all its elements, so they share its probability.
                let cause = &system.causes[cause];
                let shares = if cause.is_shared() { cause.elements.len() } else { 1 };
                probability += (strength * if cause.is_timed { horizon } else { 1.0 })
                    .powf(1.0 / shares as f64);
            }
            let relevance =
                Relevance { irreversible: probability.min(1.0).ln(), ..Relevance::default() };
            State {
                class: index,
                is_down: true,
                relevance,
                counts: Vec::new(),
                transitions_out: Some([].into()),
            }
        };
        let states = classes.iter().enumerate().map(permanently_down).collect();
        Self { system, classes, horizon, states, index_of: HashMap::default() }
    }

    pub fn is_permanently_down(&self, id: Id) -> bool {
        (id as usize) < self.classes.len()
    }

    fn faults(&self, class: usize) -> &'a [Fault] {
        &self.system.designs[self.classes[class].design]
    }

    /// A module of `class` at time 0.
    pub fn initial(&mut self, class: usize) -> Id {
        let present = (0..).zip(self.faults(class)).filter(|(_, fault)| fault.onset.is_infinite());
        self.id(class, present.map(|(index, fault)| (index, fault.count, 0)).collect())
    }

    fn id(&mut self, class: usize, counts: Counts) -> Id {
        let key = (class, counts);
        if let Some(&id) = self.index_of.get(&key) {
            return id;
        }
        let mut relevance = Relevance::default();
        for &(index, existing, active) in &key.1 {
            let fault = self.faults(class)[index as usize];
            if fault.recovery == 0.0 && fault.onset.is_finite() {
                // It is dormant only until it takes the module down permanently.
                let [off, on] = self.system.environment_distribution();
                let waiting =
                    self.system.environment.map_or(0.0, |environment| off / environment.on);
                let mean_dormancy = self.horizon.min(1.0 / (fault.activation * on) + waiting);
                let log_onset = at_least(existing, fault.count, fault.onset_cdf(self.horizon));
                relevance.irreversible += log_onset;
                relevance.transient +=
                    at_least(existing, fault.count, fault.onset_cdf(mean_dormancy)) - log_onset;
                relevance.recovery += f64::from(existing) / mean_dormancy;
                continue;
            }
            let duty = fault.activation * self.horizon.min(1.0 / fault.recovery);
            relevance.irreversible +=
                at_least(existing, fault.count, fault.onset_cdf(self.horizon));
            relevance.transient += at_least(active, existing, duty.min(1.0));
            relevance.recovery += f64::from(active) * fault.recovery;
        }
        let is_down = key.1.iter().any(|&(.., active)| active > 0);
        self.states.push(State {
            class,
            is_down,
            relevance,
            counts: key.1.clone(),
            transitions_out: None,
        });
        self.index_of.insert(key, self.states.len() as Id - 1);
        self.states.len() as Id - 1
    }

    /// The transitions of the module's faults.
    pub fn transitions_out(&mut self, id: Id) -> Rc<[Transition]> {
        let State { class, ref counts, ref transitions_out, .. } = self.states[id as usize];
        if let Some(transitions_out) = transitions_out {
            return transitions_out.clone();
        }
        let (counts, permanently_down, mut transitions_out) =
            (counts.clone(), class as Id, Vec::new());
        for (index, fault) in (0..).zip(self.faults(class)) {
            let place = counts.binary_search_by_key(&index, |&(index, ..)| index);
            let (_, existing, active) = place.map_or((index, 0, 0), |at| counts[at]);
            let mut add = |kind, faults: u32, rate: f64, next: Option<(u32, u32)>| {
                if faults == 0 {
                    return;
                }
                let to = next.map_or(permanently_down, |(existing, active)| {
                    let mut counts = counts.clone();
                    match place {
                        Ok(at) => counts[at] = (index, existing, active),
                        Err(at) => counts.insert(at, (index, existing, active)),
                    }
                    self.id(class, counts)
                });
                transitions_out.push(Transition { to, rate: f64::from(faults) * rate, kind });
            };
            let after_onset = fault.activation.is_finite().then_some((existing + 1, active));
            add(Kind::Onset, fault.count - existing, fault.onset, after_onset);
            let after_activation = (fault.recovery > 0.0).then_some((existing, active + 1));
            add(Kind::Activation, existing - active, fault.activation, after_activation);
            add(Kind::Recovery, active, fault.recovery, Some((existing, active.saturating_sub(1))));
        }
        self.states[id as usize].transitions_out.insert(transitions_out.into()).clone()
    }
}

/// A rough logarithm of the binomial tail: at least `k` successes in `n` trials.
fn at_least(k: u32, n: u32, probability: f64) -> f64 {
    if f64::from(k) <= f64::from(n) * probability {
        return 0.0;
    }
    let log_choose: f64 = (0..k).map(|i| (f64::from(n - i) / f64::from(i + 1)).ln()).sum();
    let log_misses = if k == n { 0.0 } else { f64::from(n - k) * (-probability).ln_1p() };
    log_choose + f64::from(k) * probability.ln() + log_misses
}
