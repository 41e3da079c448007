//! The flags that say where searches run.

use std::sync::Arc;

use super::units;
use crate::Error;
use crate::cluster::Site;
use crate::monitor::Device;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Backend {
    /// A CUDA device for work that is large enough to gain by it, if there is one
    Auto,
    /// Never look for a device
    Cpu,
    /// A CUDA device for all work that it can do; fail if there is none
    Cuda,
}

#[derive(Clone, Debug, clap::Args)]
pub(super) struct BackendFlags {
    /// Where searches run. Never changes the result [default: auto]
    #[arg(long, value_name = "WHERE", value_enum)]
    backend: Option<Backend>,

    /// The most memory to take on a CUDA device [default: three quarters of what is free]
    #[arg(long, value_name = "SIZE", value_parser = units::bytes)]
    device_memory: Option<usize>,
}

impl BackendFlags {
    /// As if the default had been asked for, so that a service's log always says what came of it.
    #[cfg(feature = "kafka")]
    pub(super) fn or_auto(&self) -> Self {
        Self { backend: self.backend.or(Some(Backend::Auto)), ..*self }
    }

    #[cfg(feature = "cluster")]
    pub(super) fn demands_device(&self) -> bool {
        self.backend == Some(Backend::Cuda)
    }

    /// A cluster uses none, so none is opened for it.
    pub(super) fn device_at(&self, site: &Site) -> Result<Option<Arc<Device>>, Error> {
        if site.is_local() { self.device() } else { Ok(None) }
    }

    pub(super) fn device(&self) -> Result<Option<Arc<Device>>, Error> {
        match self.backend {
            Some(Backend::Cpu) => Ok(None),
            Some(Backend::Cuda) => Device::always(self.device_memory).map(Some).map_err(|cause| {
                Error::new(format!("--backend cuda: {cause}. With --backend auto or cpu no device is needed"))
            }),
            None | Some(Backend::Auto) => {
                let device = Device::when_quicker(self.device_memory);
                match &device {
                    // Those who have no GPU and asked for none need not hear of it at every run.
                    Err(cause) if cause.is_ordinary() && self.backend.is_none() => {
                        tracing::debug!("searching on the CPU: {cause}");
                    }
                    Err(cause) => tracing::info!("searching on the CPU: {cause}"),
                    Ok(_) => {}
                }
                Ok(device.ok())
            }
        }
    }
}
