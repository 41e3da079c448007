//! Where searches have run.

/// Which back end did how much. A search counts for the one that finished it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Usage {
    pub(crate) cpu_searches: u64,
    pub(crate) device_searches: u64,
    /// Whether a device has been opened and has not failed.
    pub(crate) is_open: bool,
    pub(crate) launches: u64,
    pub(crate) uploaded_bytes: u64,
    /// How often device memory ran out.
    pub(crate) shortages: u64,
    pub(crate) errors: u64,
}
