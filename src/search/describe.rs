//! Plans in words.

use std::fmt::{self, Write};

use super::plan::{Entry, Operation, Part, Step};
use super::shape::members;

impl Entry {
    /// Writes the order that the search takes if the candidate sets have their estimated sizes.
    pub(crate) fn describe(&self, names: &[String], indent: usize, out: &mut dyn Write) -> fmt::Result {
        describe_step(&self.step, names, indent, out)
    }
}

fn describe_step(step: &Step, names: &[String], indent: usize, out: &mut dyn Write) -> fmt::Result {
    let intersections = step.intersections.iter().map(|intersection| {
        let (variable, from) = (&names[intersection.variable], &names[intersection.from]);
        match intersection.operation {
            Operation::Start | Operation::Keep => format!("{variable} next to {from}"),
            Operation::Discard => format!("{variable} clear of {from}"),
            Operation::KeepLooped | Operation::DiscardLooped => format!("{variable} by itself"),
        }
    });
    let intersections: Vec<String> = intersections.collect();
    if !intersections.is_empty() {
        writeln!(out, "{:indent$}narrow: {}", "", intersections.join(", "))?;
    }
    if !step.clauses.is_empty() {
        writeln!(out, "{:indent$}bind edges, tighten bounds and judge joint conditions", "")?;
    }
    step.parts.iter().try_for_each(|part| describe_part(part, names, indent, out))
}

fn describe_part(part: &Part, names: &[String], indent: usize, out: &mut dyn Write) -> fmt::Result {
    let list = |variables: &mut dyn Iterator<Item = usize>| {
        variables.map(|v| &*names[v]).collect::<Vec<_>>().join(", ")
    };
    if part.tail.is_some() {
        return writeln!(out, "{:indent$}count or list {}", "", list(&mut members(part.variables)));
    }
    write!(out, "{:indent$}for each {}", "", names[part.choices[0].variable])?;
    if let Some((scan, _)) = part.choices[0].scans.first() {
        write!(out, " (by an index of the edges at {}, if quicker)", names[scan.near])?;
    }
    if part.choices.len() > 1 {
        write!(out, " (or {}, if fewer)", list(&mut part.choices[1..].iter().map(|choice| choice.variable)))?;
    }
    writeln!(out)?;
    // Deep plans would run off the page.
    describe_step(&part.choices[0].step, names, (indent + 2).min(40), out)
}
