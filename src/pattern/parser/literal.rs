//! Numbers, texts and regular expressions. Errors here are causes; the parser adds the place.

use std::str::Chars;
use std::sync::Arc;

use regex::RegexBuilder;

use crate::pattern::condition::{Constant, WholeMatch};

const MAX_REGEX_BYTES: usize = 4096;
const MAX_COMPILED_REGEX_MIB: usize = 4;
const MAX_REGEXES: usize = 128;

/// Reads an unsigned number token after the given sign, which `i64::MIN` cannot do without.
pub(super) fn number(sign: &str, digits: &str) -> Result<Constant, String> {
    let signed = format!("{sign}{digits}");
    if digits.contains(['.', 'e', 'E']) {
        let finite = signed.parse().ok().filter(|number: &f64| number.is_finite());
        finite
            .map(|number| Constant::Float(number.to_bits()))
            .ok_or_else(|| "this number is too large".into())
    } else if digits.len() > 1 && digits.starts_with('0') {
        Err("a number cannot start with 0; if it is an id or a code, put it in quotes".into())
    } else {
        let hint = "this whole number does not fit in 64 bits; if it is an id or a code, put it in quotes";
        signed.parse().map(Constant::Int).map_err(|_| hint.into())
    }
}

/// Resolves escapes. An unknown one keeps its backslash, so `'\d+'` is the expression it looks like.
pub(super) fn text(escaped: &str) -> Result<Arc<str>, String> {
    let mut text = String::new();
    let mut chars = escaped.chars();
    while let Some(c) = chars.next() {
        if c != '\\' {
            text.push(c);
            continue;
        }
        match chars.next() {
            Some('n') => text.push('\n'),
            Some('r') => text.push('\r'),
            Some('t') => text.push('\t'),
            Some('b') => text.push('\u{8}'),
            Some('f') => text.push('\u{c}'),
            Some('u') => text
                .push(unicode(&mut chars).ok_or("\\u needs four hexadecimal digits that name a character")?),
            Some(c @ ('\\' | '\'' | '"')) => text.push(c),
            other => text.extend(std::iter::once('\\').chain(other)),
        }
    }
    Ok(text.into())
}

/// The character after `\u`, which takes a second escape if it is a surrogate pair.
fn unicode(chars: &mut Chars<'_>) -> Option<char> {
    let unit = |chars: &mut Chars<'_>| {
        (0..4).try_fold(0u16, |unit, _| Some(unit << 4 | chars.next()?.to_digit(16)? as u16))
    };
    let first = unit(chars)?;
    char::from_u32(first.into()).or_else(|| {
        *chars = chars.as_str().strip_prefix("\\u")?.chars();
        char::decode_utf16([first, unit(chars)?]).next()?.ok()
    })
}

/// The regular expressions of one query, each compiled once.
#[derive(Default)]
pub(super) struct Regexes(Vec<WholeMatch>);

impl Regexes {
    pub(super) fn compile(&mut self, source: Arc<str>) -> Result<WholeMatch, String> {
        if let Some(known) = self.0.iter().find(|known| known.source == source) {
            return Ok(known.clone());
        }
        if self.0.len() == MAX_REGEXES {
            return Err(format!("a pattern can have at most {MAX_REGEXES} different regular expressions"));
        }
        if source.len() > MAX_REGEX_BYTES {
            return Err(format!("a regular expression can be at most {MAX_REGEX_BYTES} bytes long"));
        }
        // On its own first: the anchors' brackets would make `a)|(b` look right.
        build(&source)?;
        let regex = WholeMatch { anchored: Arc::new(build(&format!(r"\A(?:{source})\z"))?), source };
        self.0.push(regex.clone());
        Ok(regex)
    }
}

fn build(source: &str) -> Result<regex::Regex, String> {
    RegexBuilder::new(source).size_limit(MAX_COMPILED_REGEX_MIB << 20).build().map_err(|error| match error {
        regex::Error::CompiledTooBig(_) => {
            format!("this regular expression is too large: the limit is {MAX_COMPILED_REGEX_MIB} MiB once compiled")
        }
        other => {
            let report = other.to_string();
            let cause = report.rsplit("error: ").next().unwrap_or(&report);
            format!("bad regular expression: {cause}")
        }
    })
}
