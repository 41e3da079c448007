//! Choosing where a monitor's searches run, and reading where they did.

use std::sync::Arc;

use super::Monitor;
use crate::search::{Device, Usage};

impl Monitor {
    /// Lets the searches use a CUDA device, if one is given. It never changes the results.
    pub(crate) fn with_device(mut self, device: Option<Arc<Device>>) -> Self {
        device.into_iter().for_each(|device| self.backends.attach(device));
        self
    }

    pub(crate) fn usage(&self) -> Usage {
        self.backends.usage()
    }

    /// Logs which back end did how much, if there was more than one.
    pub(crate) fn log_usage(&self) {
        if self.backends.has_device() {
            let usage = self.usage();
            tracing::info!(
                cpu = usage.cpu_searches,
                cuda = usage.device_searches,
                launches = usage.launches,
                uploaded_bytes = usage.uploaded_bytes,
                shortages = usage.shortages,
                errors = usage.errors,
                "searches by back end"
            );
        }
    }
}
