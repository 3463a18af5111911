//! Solves `x·(s − Q) = start` for many `s`, by the elimination of Grassmann, Taksar and Heyman.

use num_complex::Complex64;

use super::{Chain, ordering};
use crate::numeric::complex_lanes::{LANES, Lanes};
use crate::work::{self, Progress, Result, vectorised};

/// The Laplace transforms at one point.
#[derive(Clone, Copy, Debug)]
pub struct Transform {
    /// Of the densities of the time of failing, and of leaving the chain.
    pub ends: [Complex64; 2],
    /// Of the chance of still being in the chain.
    pub inside: Complex64,
}

/// States are numbered in the order of elimination, block after block.
#[derive(Default)]
struct Block {
    first: usize,
    /// Where each state's neighbours begin, and one more for the end.
    starts: Vec<usize>,
    /// A later state of the block, and the rates to it and from it.
    neighbours: Vec<(u32, [f64; 2])>,
    /// For each state, the rate of leaving the block, and the rates to the two ends.
    leaks: Vec<(f64, [f64; 2])>,
    /// Moves from a state of this block to one of a later block.
    onward: Vec<(u32, u32, f64)>,
}

pub struct Resolvent {
    blocks: Vec<Block>,
    start: Vec<(usize, f64)>,
    states: usize,
}

impl Resolvent {
    /// `None` if one solution would take more than `most` operations.
    pub fn new(chain: &Chain, most: f64, progress: &Progress) -> Result<Option<Self>> {
        let components = ordering::components(chain);
        let mut home = vec![(0, 0); chain.states()];
        for (block, states) in (0..).zip(&components) {
            (0..).zip(states).for_each(|(place, &state)| home[state as usize] = (block, place));
        }
        let (mut orders, mut left) = (Vec::new(), most);
        for batch in components.chunks(64) {
            // No block may take much more than its share, which spots a hopeless case early.
            let share = |block: &[u32]| {
                left.min(1e6 + 30.0 * most * block.len() as f64 / home.len() as f64)
            };
            let found = work::map(batch, |b| ordering::order(chain, b, &home, share(b), progress))?;
            for order in found {
                let Some(order) = order.filter(|order| order.operations <= left) else {
                    return Ok(None);
                };
                left -= order.operations;
                orders.push(order);
            }
        }
        let mut number = vec![0; chain.states()];
        let all = orders.iter().flat_map(|order| &order.states);
        all.enumerate().for_each(|(place, &state)| number[state as usize] = place);
        let blocks = work::map(orders, |order| Ok(Block::new(chain, &order, &number)))?;
        let start = chain.start.iter().map(|&(state, p)| (number[state as usize], p)).collect();
        Ok(Some(Self { blocks, start, states: chain.states() }))
    }

    pub fn at(&self, points: &[Complex64], progress: &Progress) -> Result<Vec<Transform>> {
        let parts = work::map(points.chunks(LANES), |points| {
            let mut flows = vec![Lanes::default(); self.states];
            self.start.iter().for_each(|&(state, p)| flows[state] = flows[state].plus(p));
            let (s, mut scratch) = (Lanes::of(points), Scratch::default());
            for block in &self.blocks {
                vectorised(
                    #[inline(always)]
                    || block.solve(&s, &mut flows, &mut scratch, progress),
                )?;
            }
            let [failing, leaving, inside] = scratch.sums;
            let lane = |lane| Transform {
                ends: [failing.get(lane), leaving.get(lane)],
                inside: inside.get(lane),
            };
            Ok((0..points.len()).map(lane).collect::<Vec<_>>())
        })?;
        Ok(parts.concat())
    }
}

#[derive(Default)]
struct Scratch {
    rates: Vec<[Lanes; 2]>,
    /// A state's leak, and once it is eliminated the inverse of its pivot.
    leaks: Vec<Lanes>,
    sums: [Lanes; 3],
}

impl Block {
    fn new(chain: &Chain, order: &ordering::Order, number: &[usize]) -> Self {
        let first = number[order.states[0] as usize];
        let mut block = Self { first, starts: vec![0], ..Self::default() };
        for list in &order.neighbours {
            block.neighbours.extend(list.iter().map(|&later| (later, [0.0; 2])));
            block.starts.push(block.neighbours.len());
        }
        for (from, &state) in order.states.iter().enumerate() {
            let exits = chain.exits[state as usize];
            let mut leak = exits[0] + exits[1];
            for &(to, rate) in chain.moves(state as usize) {
                let to = number[to as usize] - first;
                if to >= order.states.len() {
                    block.onward.push((from as u32, (first + to) as u32, rate));
                    leak += rate;
                } else if to != from {
                    let (early, late) = (from.min(to), from.max(to) as u32);
                    let at = order.neighbours[early].partition_point(|&other| other < late);
                    block.neighbours[block.starts[early] + at].1[usize::from(to < from)] += rate;
                }
            }
            block.leaks.push((leak, exits));
        }
        block
    }

    /// Turns the flows into this block's states into their transforms, and passes them on.
    #[inline(always)]
    fn solve(
        &self,
        s: &Lanes,
        flows: &mut [Lanes],
        Scratch { rates, leaks, sums }: &mut Scratch,
        progress: &Progress,
    ) -> Result<()> {
        let zero = Lanes::default();
        rates.clear();
        rates.extend(
            self.neighbours.iter().map(|(_, [to, from])| [zero.plus(*to), zero.plus(*from)]),
        );
        leaks.clear();
        leaks.extend(self.leaks.iter().map(|&(leak, _)| s.plus(leak)));
        let x = &mut flows[self.first..][..leaks.len()];

        for state in 0..x.len() {
            progress.check()?;
            let (begin, end) = (self.starts[state], self.starts[state + 1]);
            let (earlier, later) = rates.split_at_mut(end);
            let (own, others) = (&mut earlier[begin..], &self.neighbours[begin..end]);
            let mut pivot = leaks[state];
            for [to, _] in own.iter() {
                pivot += *to;
            }
            let (inverse, leak, flow) = (pivot.inverse(), leaks[state], x[state]);
            let leaking = leak * inverse;
            leaks[state] = inverse;
            for [to, _] in own.iter_mut() {
                *to = *to * inverse;
            }
            for (index, (&(one, _), [to, from])) in others.iter().zip(own.iter()).enumerate() {
                x[one as usize] += flow * *to;
                leaks[one as usize] += *from * leaking;
                let mut at = self.starts[one as usize];
                for (&(other, _), [on, back]) in others[index + 1..].iter().zip(&own[index + 1..]) {
                    while self.neighbours[at].0 != other {
                        at += 1;
                    }
                    let [there, here] = &mut later[at - end];
                    *there += *from * *on;
                    *here += *back * *to;
                }
            }
        }
        // Summed by block first, so that a long chain gathers little rounding.
        let mut own = [zero; 3];
        for state in (0..x.len()).rev() {
            let mut flow = x[state];
            let range = self.starts[state]..self.starts[state + 1];
            for (&(other, _), [_, from]) in self.neighbours[range.clone()].iter().zip(&rates[range])
            {
                flow += x[other as usize] * *from;
            }
            x[state] = flow * leaks[state];
            let [failing, leaving] = self.leaks[state].1;
            own = [own[0] + x[state] * failing, own[1] + x[state] * leaving, own[2] + x[state]];
        }
        *sums = [sums[0] + own[0], sums[1] + own[1], sums[2] + own[2]];
        for &(from, to, rate) in &self.onward {
            let flow = flows[self.first + from as usize] * rate;
            flows[to as usize] += flow;
        }
        Ok(())
    }
}
