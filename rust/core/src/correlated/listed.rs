//! An explicit list of columns, solved by the sparse or the dense route, whichever is cheaper.

use super::frontier::{Budget, Sweep};
use super::{Column, Columns, MAX_DENSE, TOLERANCE, dense, element_order};
use crate::estimate::Estimate;
use crate::structure::{Layers, Structure};
use crate::work::{self, Refusal, Result, Work};

/// A solution that needs more operations than this, about a minute of work, ends with bounds.
const MAX_OPERATIONS: f64 = 4e10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    Sparse,
    Dense,
}

/// The sets of elements that share columns, and a structure, ready for any probabilities.
pub struct ColumnList {
    members: Vec<Vec<usize>>,
    structure: Structure,
    level_of: Vec<usize>,
    layers: Layers,
}

impl ColumnList {
    pub fn new(members: Vec<Vec<usize>>, structure: Structure, work: Work) -> Result<Self> {
        let (order, layers) = element_order::choose(&structure, &members, work)?;
        Ok(Self { members, structure, level_of: element_order::levels(&order), layers })
    }

    /// The length of a case: a probability for each element of each column.
    pub fn entries(&self) -> usize {
        self.members.iter().map(Vec::len).sum()
    }

    /// The failure probability in each of the `cases`. Bounds that are wider than the tolerance
    /// mean that the budget ran out.
    pub fn solve(
        &self,
        cases: &[&[f64]],
        correlation: &[f64],
        coverage: f64,
        work: Work,
    ) -> Result<Vec<(Estimate, Route)>> {
        work::on_all_cores_if(cases.len() > 1 && cases.len() * self.entries() > 500, || {
            let work = Work {
                memory: work.memory / work::threads().min(cases.len()).max(1) as u64,
                ..work
            };
            work::map(cases, |case| {
                self.solve_case(&Column::split(&self.members, case, correlation), coverage, work)
            })
        })
    }

    fn solve_case(
        &self,
        columns: &[Column],
        coverage: f64,
        work: Work,
    ) -> Result<(Estimate, Route)> {
        let n = self.structure.elements();
        let mut exposed = vec![false; n];
        for column in columns {
            column
                .elements
                .iter()
                .zip(column.probability)
                .for_each(|(&i, &p)| exposed[i] |= p > 0.0);
        }
        if !exposed.contains(&true) || coverage == 1.0 && !self.structure.fails(|i| exposed[i]) {
            return Ok((Estimate::ZERO, Route::Sparse));
        }
        let sweep = Sweep::new(columns, &self.level_of, &self.layers, coverage);
        let dense_cost = 100.0 * (n as f64).exp2() + 1e5;
        if n <= MAX_DENSE && dense_cost < MAX_OPERATIONS {
            let estimate = refine(&sweep, dense_cost, work)?;
            if estimate.is_final(TOLERANCE) {
                return Ok((estimate, Route::Sparse));
            }
            match dense(Columns::List(columns), &self.structure, coverage, work) {
                Err(Refusal::Limit(_)) => {}
                other => return Ok((other?, Route::Dense)),
            }
        }
        Ok((refine(&sweep, MAX_OPERATIONS, work)?, Route::Sparse))
    }
}

/// Repeats the sweep with a falling pruning threshold, until the bounds meet the tolerance or the
/// `operations` run out.
fn refine(sweep: &Sweep, operations: f64, work: Work) -> Result<Estimate> {
    let mut budget = Budget { operations, bytes: work.memory as f64 };
    let (mut best, mut threshold) = (Estimate { value: 0.0, lower: 0.0, upper: 1.0 }, 1e-6);
    let mut min_reduction = 1e-3;
    loop {
        let before = budget.operations;
        let Some(estimate) = sweep.run(threshold, &mut budget, work.progress)? else {
            return Ok(best);
        };
        best = estimate;
        if best.is_final(TOLERANCE) || threshold == 0.0 {
            return Ok(best);
        }
        // Cheap passes allow bold steps.
        min_reduction = if before - budget.operations < 1e-3 * operations {
            min_reduction * min_reduction
        } else {
            1e-3
        };
        threshold *=
            (0.03 * TOLERANCE * best.lower / (best.upper - best.lower)).clamp(min_reduction, 0.1);
    }
}
