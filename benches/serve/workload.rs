//! Streams in which every event adds an edge, and about one in a thousand completes a match.

pub const ACCOUNTS: u32 = 1_000_000;
pub const PLANTED_EVERY: u64 = 1000;
const LARGE: u32 = 900;

#[derive(Clone, Copy)]
pub struct Workload {
    pub name: &'static str,
    pub query: &'static str,
    /// The key and the value of record `n`.
    pub record: fn(u64) -> (String, String),
}

/// Text ids, and a property on every edge that the pattern tests.
pub const PAYMENTS: Workload = Workload {
    name: "payments",
    query: "MATCH (a)-[p:PAYS]->(b)-[q:PAYS]->(c)-[r:PAYS]->(a) \
            WHERE p.amount >= 900 AND q.amount >= 900 AND r.amount >= 900",
    record: |n| {
        let (src, dst, amount) = payment(n);
        let fields = format!(r#""src":"a{src}","dst":"a{dst}","label":"PAYS","props":{{"amount":{amount}}}"#);
        record(n, src, &fields)
    },
};

/// The same graph and matches, with numeric ids and a label in place of the property.
pub const LINKS: Workload = Workload {
    name: "links",
    query: "MATCH (a)-[:LARGE]->(b)-[:LARGE]->(c)-[:LARGE]->(a)",
    record: |n| {
        let (src, dst, amount) = payment(n);
        let label = if amount >= LARGE { "LARGE" } else { "SMALL" };
        record(n, src, &format!(r#""src":{src},"dst":{dst},"label":"{label}""#))
    },
};

/// Payment `n` as `(src, dst, amount)`. The last three of every thousand are a ring of large ones.
pub fn payment(n: u64) -> (u64, u64, u32) {
    match (n % PLANTED_EVERY).checked_sub(PLANTED_EVERY - 3) {
        Some(side) => {
            let first = u64::from(ACCOUNTS) + n - side;
            (first + side, first + (side + 1) % 3, LARGE)
        }
        None => {
            let mut random = fastrand::Rng::with_seed(n);
            (random.u32(..ACCOUNTS).into(), random.u32(..ACCOUNTS).into(), random.u32(..1000))
        }
    }
}

/// A ring's sides share a key, so its last side is applied last.
fn record(n: u64, src: u64, fields: &str) -> (String, String) {
    let key = if src >= ACCOUNTS.into() { n / PLANTED_EVERY } else { src };
    (key.to_string(), format!(r#"{{"op":"add_edge",{fields}}}"#))
}
