//! One thread's memory of which component each key of its input stands for.
//!
//! With many components, every look-up misses the cache. So a short key lies in its slot and is
//! compared in whole words, and the slots of many keys are fetched before any is needed.

use std::hash::BuildHasher;

use faultwise_logs::Kind;
use faultwise_logs::table::Key;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::registry::Id;

/// The bytes of a key that lie in its slot. Its length and its kind fill the third word.
const INLINE: usize = 22;
const MAX_TEXT: usize = 1 << 30;

/// A component, and whether its errors before some time are those of a part that was replaced.
#[derive(Clone, Copy, Debug)]
pub struct Resolved(u32);

impl Resolved {
    pub fn new(id: Id, was_replaced: bool) -> Self {
        Self(id.0 << 1 | u32::from(was_replaced))
    }

    #[inline]
    pub fn id(self) -> Id {
        Id(self.0 >> 1)
    }

    #[inline]
    pub fn was_replaced(self) -> bool {
        self.0 & 1 == 1
    }
}

#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
struct Slot {
    head: [u64; 3],
    /// Where a long key's length and bytes are in `long`.
    place: u32,
    resolved: Resolved,
}

/// A key and its kind, made ready to look up.
pub struct Probe {
    head: [u64; 3],
    hash: u64,
}

#[derive(Debug, Default)]
pub struct Keys {
    /// What the keys' meaning depends on.
    context: String,
    slots: HashTable<Slot>,
    long: Vec<u8>,
    hasher: RandomState,
}

#[inline]
fn head(key: Key, kind: Kind) -> [u64; 3] {
    const MASKS: [u8; 48] = {
        let mut masks = [0; 48];
        masks.split_at_mut(INLINE).0.copy_from_slice(&[0xff; INLINE]);
        masks
    };
    let words = |bytes: &[u8]| [0, 1, 2].map(|i| u64::from_le_bytes(bytes.as_chunks::<8>().0[i]));
    let (text, mask) =
        (words(&key.padded[..24]), words(&MASKS[INLINE - key.length.min(INLINE)..][..24]));
    let tag = (key.length.min(255) as u64) << 48 | (kind as u64) << 56;
    [text[0] & mask[0], text[1] & mask[1], text[2] & mask[2] | tag]
}

fn long_key<'a>(long: &'a [u8], slot: &Slot) -> Option<&'a [u8]> {
    let is_long = usize::from((slot.head[2] >> 48) as u8) > INLINE;
    let (length, rest) =
        long.get(slot.place as usize..).filter(|_| is_long)?.split_first_chunk()?;
    rest.get(..u32::from_le_bytes(*length) as usize)
}

#[inline]
fn hash(hasher: &RandomState, [a, b, c]: [u64; 3], long: Option<&[u8]>) -> u64 {
    long.map_or_else(|| hasher.hash_one((a, b, c)), |text| hasher.hash_one(text))
}

impl Keys {
    /// Forgets all, unless it was learnt in the same context.
    pub fn enter(&mut self, context: &str) {
        if self.context != context {
            *self = Self { context: context.into(), ..Self::default() };
        }
    }

    #[inline]
    pub fn probe(&self, key: Key, kind: Kind) -> Probe {
        let head = head(key, kind);
        Probe { head, hash: hash(&self.hasher, head, (key.length > INLINE).then(|| key.text())) }
    }

    /// Brings the slots of `probes` into the cache. Nothing here waits for a miss, so they overlap.
    pub fn warm(&self, probes: &[Probe]) {
        let touch =
            |probe: &Probe| self.slots.find(probe.hash, |_| true).map_or(0, |slot| slot.place);
        std::hint::black_box(probes.iter().map(touch).fold(0, |all, place| all ^ place));
    }

    /// `resolve` is asked about once per key.
    #[inline]
    pub fn look_up<E>(
        &mut self,
        key: Key,
        &Probe { head, hash }: &Probe,
        resolve: impl FnOnce() -> Result<Resolved, E>,
    ) -> Result<Resolved, E> {
        let long = (key.length > INLINE).then(|| key.text());
        let is_same = |slot: &Slot| {
            (slot.head[0] ^ head[0]) | (slot.head[1] ^ head[1]) | (slot.head[2] ^ head[2]) == 0
                && (long.is_none() || long_key(&self.long, slot) == long)
        };
        match self.slots.find(hash, is_same) {
            Some(slot) => Ok(slot.resolved),
            None => self.insert(hash, head, long, resolve),
        }
    }

    #[cold]
    fn insert<E>(
        &mut self,
        key_hash: u64,
        head: [u64; 3],
        long: Option<&[u8]>,
        resolve: impl FnOnce() -> Result<Resolved, E>,
    ) -> Result<Resolved, E> {
        let resolved = resolve()?;
        if self.long.len() < MAX_TEXT {
            let slot = Slot { head, place: self.long.len() as u32, resolved };
            if let Some(text) = long {
                self.long.extend((text.len() as u32).to_le_bytes());
                self.long.extend_from_slice(text);
            }
            self.slots.insert_unique(key_hash, slot, |slot| {
                hash(&self.hasher, slot.head, long_key(&self.long, slot))
            });
        }
        Ok(resolved)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_key_is_resolved_once_however_long() {
        let (mut keys, mut calls) = (Keys::default(), 0);
        for _ in 0..2 {
            for length in 1..60 {
                for (last, offset) in [('a', 0), ('b', 100)] {
                    let padded = format!("{}{last}{}", "x".repeat(length - 1), Key::PADDING);
                    let (key, id) =
                        (Key { padded: padded.as_bytes(), length }, Id(length as u32 + offset));
                    let probe = keys.probe(key, Kind::Disk);
                    let resolved = keys.look_up(key, &probe, || {
                        calls += 1;
                        Ok::<_, ()>(Resolved::new(id, false))
                    });
                    assert_eq!(resolved.unwrap().id(), id);
                }
            }
        }
        assert_eq!(calls, 2 * 59);
    }
}
