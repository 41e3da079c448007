//! A stream that looks like a bank's log of payments.
//!
//! Accounts are numbered: exchanges, then merchants, then people. Whom a person pays regularly is
//! worked out from that number, so only the rings under way are stored.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io::{self, Write};
use std::ops::Range;

use fastrand::Rng;

use super::{Clock, RandomStream, rng};

const EXCHANGES: u32 = 8;
const ACCOUNTS_PER_MERCHANT: u32 = 50;
const REGULAR_PAYEES: u32 = 5;
const PAYMENTS_PER_RING: u32 = 1000;
/// The most payments between two hops of a ring, which bounds the rings under way at any rate.
const LONGEST_PAUSE: u64 = 100_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Payment {
    src: u32,
    dst: u32,
    amount: u32,
}

pub(crate) struct Payments {
    seed: u64,
    clock: Clock,
    rng: Rng,
    merchants: Range<u32>,
    people: Range<u32>,
    /// The remaining hops of planted rings, each with the number of the payment at which it is due.
    hops: BinaryHeap<Reverse<(u64, Payment)>>,
}

impl Payments {
    pub(crate) const FEWEST_ACCOUNTS: u32 = 2 * ACCOUNTS_PER_MERCHANT;

    pub(crate) fn new(accounts: u32, clock: Clock, seed: u64) -> Self {
        let first_person = EXCHANGES + accounts / ACCOUNTS_PER_MERCHANT;
        Self {
            seed,
            clock,
            rng: rng(seed, RandomStream::Stream, 0),
            merchants: EXCHANGES..first_person,
            people: first_person..accounts,
            hops: BinaryHeap::new(),
        }
    }

    /// As CSV, or else as JSON Lines. No field needs quoting or escaping.
    pub(crate) fn write(mut self, count: u64, as_table: bool, mut out: impl Write) -> io::Result<()> {
        if as_table {
            writeln!(out, "id,src,dst,ts,amount")?;
        }
        for number in 0..count {
            let Payment { src, dst, amount } = self.payment(number);
            let (src, dst, ts) = (account_id(src), account_id(dst), self.clock.time(number));
            if as_table {
                writeln!(out, "pay{number:08},ac{src:08x},ac{dst:08x},{ts},{amount}")?;
            } else {
                write!(out, r#"{{"op":"add_edge","src":"ac{src:08x}","dst":"ac{dst:08x}","#)?;
                writeln!(out, r#""id":"pay{number:08}","ts":{ts},"props":{{"amount":{amount}}}}}"#)?;
            }
        }
        Ok(())
    }

    fn payment(&mut self, number: u64) -> Payment {
        if self.rng.u32(..PAYMENTS_PER_RING) == 0 {
            self.plant_ring(number);
        }
        if let Some(&Reverse((due, hop))) = self.hops.peek()
            && due <= number
        {
            self.hops.pop();
            return hop;
        }
        loop {
            let payment = self.everyday();
            if payment.src != payment.dst {
                return payment;
            }
        }
    }

    /// Three to five people pass a large sum round, and each keeps up to 8% of it.
    fn plant_ring(&mut self, mut due: u64) {
        let (size, mut members) = (self.rng.usize(2..=5).max(3), Vec::new());
        while members.len() < size {
            let person = self.rng.u32(self.people.clone());
            if !members.contains(&person) {
                members.push(person);
            }
        }
        let mut amount = self.rng.u32(3000..20_000);
        for (index, &src) in members.iter().enumerate() {
            self.hops.push(Reverse((due, Payment { src, dst: members[(index + 1) % size], amount })));
            let seconds = f64::from(self.rng.u32(30..1800));
            due += ((seconds * self.clock.0) as u64).clamp(1, LONGEST_PAUSE);
            amount -= self.rng.u32(..=amount * 8 / 100);
        }
    }

    fn everyday(&mut self) -> Payment {
        let person = self.rng.u32(self.people.clone());
        let exchange = self.rng.u32(..EXCHANGES);
        let (src, dst, largest) = match self.rng.u32(..1000) {
            0..520 => (person, self.regular_payee(person), 2000.0),
            520..880 => (person, popular(&self.merchants, &mut self.rng), 500.0),
            880..960 => (person, self.rng.u32(self.people.clone()), 2000.0),
            // Refunds, which put the merchants on cycles.
            960..965 => (popular(&self.merchants, &mut self.rng), person, 500.0),
            965..975 => (person, exchange, 10_000.0),
            975..985 => (exchange, person, 10_000.0),
            _ => (exchange, self.rng.u32(..EXCHANGES), 100_000.0),
        };
        // Each order of magnitude is as likely as the next, from a 500th of the largest amount up.
        let amount = largest / 500_f64.powf(self.rng.f64());
        Payment { src, dst, amount: amount as u32 }
    }

    /// A merchant or a neighbour. Neighbours share payees, so some rings form by chance.
    fn regular_payee(&mut self, person: u32) -> u32 {
        let which = self.rng.u32(..REGULAR_PAYEES).min(self.rng.u32(..REGULAR_PAYEES));
        let mut habit = rng(self.seed, RandomStream::Payee, u64::from(person) << 32 | u64::from(which));
        if habit.bool() {
            return popular(&self.merchants, &mut habit);
        }
        habit.u32(
            person.saturating_sub(20).max(self.people.start)..person.saturating_add(21).min(self.people.end),
        )
    }
}

/// Zipf's law, near enough: the account of rank `n` is drawn about `1 / n` as often as the first.
fn popular(accounts: &Range<u32>, rng: &mut Rng) -> u32 {
    let count = accounts.end - accounts.start;
    accounts.start + (f64::from(count + 1).powf(rng.f64()) as u32).clamp(1, count) - 1
}

/// A permutation, so that an id says nothing about the kind of account.
fn account_id(account: u32) -> u32 {
    let mixed = account.wrapping_add(1).wrapping_mul(0x9e37_79b1);
    mixed ^ mixed >> 15
}
