//! The states of single modules, numbered as they are met. Like faults are counted, not named.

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
    let (mut classes, mut known) = (Vec::new(), HashMap::default());
    let traits = system.structure.roles().into_iter().zip(&system.design_of).zip(causes);
    for (element, ((role, &design), causes)) in traits.enumerate() {
        let index = *known.entry((role, design, causes.clone())).or_insert_with(|| {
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
pub(super) struct Step {
    pub to: Id,
    pub rate: f64,
    pub kind: Kind,
}

/// Logarithms of rough upper bounds on the chance of a state, which decide what a chain keeps.
#[derive(Clone, Copy, Default)]
pub(super) struct Likelihood {
    /// Of what cannot be undone having happened by the horizon.
    pub lasting: f64,
    /// Of the active faults being active at a given moment.
    pub passing: f64,
    /// Not a logarithm: the total rate at which passing things end.
    pub recovery: f64,
}

pub(super) struct State {
    pub class: usize,
    pub is_down: bool,
    pub likelihood: Likelihood,
    counts: Counts,
    steps: Option<Rc<[Step]>>,
}

/// The first ids are those of each class when it is down for good.
pub(super) struct Modules<'a> {
    system: &'a System,
    classes: &'a [Class],
    horizon: f64,
    pub states: Vec<State>,
    known: HashMap<(usize, Counts), Id>,
}

impl<'a> Modules<'a> {
    pub fn new(system: &'a System, classes: &'a [Class], horizon: f64) -> Self {
        let dead = |(index, class): (usize, &Class)| {
            let faults = system.designs[class.design].iter().filter(|fault| fault.is_permanent());
            let mut chance: f64 = faults.map(|f| f64::from(f.count) * f.woken_by(horizon)).sum();
            for &(cause, strength) in &class.causes {
                // A shared cause takes all its elements for the price of one.
                let cause = &system.causes[cause];
                let shares = if cause.is_shared() { cause.elements.len() } else { 1 };
                chance += (strength * if cause.is_timed { horizon } else { 1.0 })
                    .powf(1.0 / shares as f64);
            }
            let likelihood = Likelihood { lasting: chance.min(1.0).ln(), ..Likelihood::default() };
            State {
                class: index,
                is_down: true,
                likelihood,
                counts: Vec::new(),
                steps: Some([].into()),
            }
        };
        let states = classes.iter().enumerate().map(dead).collect();
        Self { system, classes, horizon, states, known: HashMap::default() }
    }

    pub fn is_dead(&self, id: Id) -> bool {
        (id as usize) < self.classes.len()
    }

    fn faults(&self, class: usize) -> &'a [Fault] {
        &self.system.designs[self.classes[class].design]
    }

    /// A module of `class` at time 0.
    pub fn fresh(&mut self, class: usize) -> Id {
        let present = (0..).zip(self.faults(class)).filter(|(_, fault)| fault.onset.is_infinite());
        self.id(class, present.map(|(index, fault)| (index, fault.count, 0)).collect())
    }

    fn id(&mut self, class: usize, counts: Counts) -> Id {
        let key = (class, counts);
        if let Some(&id) = self.known.get(&key) {
            return id;
        }
        let mut likelihood = Likelihood::default();
        for &(index, existing, active) in &key.1 {
            let fault = self.faults(class)[index as usize];
            if fault.recovery == 0.0 && fault.onset.is_finite() {
                // It lies dormant only until it takes the module down for good.
                let [off, on] = self.system.weather();
                let waiting =
                    self.system.environment.map_or(0.0, |environment| off / environment.on);
                let stay = self.horizon.min(1.0 / (fault.activation * on) + waiting);
                let arises = at_least(existing, fault.count, fault.exists_by(self.horizon));
                likelihood.lasting += arises;
                likelihood.passing +=
                    at_least(existing, fault.count, fault.exists_by(stay)) - arises;
                likelihood.recovery += f64::from(existing) / stay;
                continue;
            }
            let duty = fault.activation * self.horizon.min(1.0 / fault.recovery);
            likelihood.lasting += at_least(existing, fault.count, fault.exists_by(self.horizon));
            likelihood.passing += at_least(active, existing, duty.min(1.0));
            likelihood.recovery += f64::from(active) * fault.recovery;
        }
        let is_down = key.1.iter().any(|&(.., active)| active > 0);
        self.states.push(State { class, is_down, likelihood, counts: key.1.clone(), steps: None });
        self.known.insert(key, self.states.len() as Id - 1);
        self.states.len() as Id - 1
    }

    /// What the module's own faults can do next.
    pub fn steps(&mut self, id: Id) -> Rc<[Step]> {
        let State { class, ref counts, ref steps, .. } = self.states[id as usize];
        if let Some(steps) = steps {
            return steps.clone();
        }
        let (counts, dead, mut steps) = (counts.clone(), class as Id, Vec::new());
        for (index, fault) in (0..).zip(self.faults(class)) {
            let place = counts.binary_search_by_key(&index, |&(index, ..)| index);
            let (_, existing, active) = place.map_or((index, 0, 0), |at| counts[at]);
            let mut add = |kind, faults: u32, rate: f64, next: Option<(u32, u32)>| {
                if faults == 0 {
                    return;
                }
                let to = next.map_or(dead, |(existing, active)| {
                    let mut counts = counts.clone();
                    match place {
                        Ok(at) => counts[at] = (index, existing, active),
                        Err(at) => counts.insert(at, (index, existing, active)),
                    }
                    self.id(class, counts)
                });
                steps.push(Step { to, rate: f64::from(faults) * rate, kind });
            };
            let arisen = fault.activation.is_finite().then_some((existing + 1, active));
            add(Kind::Onset, fault.count - existing, fault.onset, arisen);
            let woken = (fault.recovery > 0.0).then_some((existing, active + 1));
            add(Kind::Activation, existing - active, fault.activation, woken);
            add(Kind::Recovery, active, fault.recovery, Some((existing, active.saturating_sub(1))));
        }
        self.states[id as usize].steps.insert(steps.into()).clone()
    }
}

/// The logarithm of about the chance of at least `k` successes in `n` trials.
fn at_least(k: u32, n: u32, chance: f64) -> f64 {
    if f64::from(k) <= f64::from(n) * chance {
        return 0.0;
    }
    let ways: f64 = (0..k).map(|i| (f64::from(n - i) / f64::from(i + 1)).ln()).sum();
    let failing = if k == n { 0.0 } else { f64::from(n - k) * (-chance).ln_1p() };
    ways + f64::from(k) * chance.ln() + failing
}
