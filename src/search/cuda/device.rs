//! The process's CUDA device, which all its monitors share.

use std::sync::{Arc, OnceLock};

use super::calibration::calibrate;
use super::cost::Rates;
use super::driver::{Driver, Fault, Gpu};

#[derive(Debug)]
pub(super) struct Opened {
    pub(super) gpu: Arc<Gpu>,
    /// None if the device is to get all eligible work, whatever it costs.
    pub(super) rates: Option<Rates>,
}

#[derive(Debug)]
pub(crate) struct Device {
    driver: Driver,
    memory: Option<usize>,
    /// Holds `None` if it could not be opened or failed its calibration.
    opened: OnceLock<Option<Opened>>,
}

/// Why there is no device to use.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub(crate) struct Unavailable(#[from] Fault);

impl Unavailable {
    /// Whether there is no trace of CUDA, as on most machines.
    pub(crate) fn is_ordinary(&self) -> bool {
        matches!(self.0, Fault::NoDriver)
    }
}

impl Device {
    /// For the work that it is quicker at. It is opened only when there is enough of that.
    /// `memory` is the budget in bytes.
    pub(crate) fn when_quicker(memory: Option<usize>) -> Result<Arc<Self>, Unavailable> {
        Ok(Arc::new(Self { driver: Driver::find()?, memory, opened: OnceLock::new() }))
    }

    /// For all eligible work.
    pub(crate) fn always(memory: Option<usize>) -> Result<Arc<Self>, Unavailable> {
        let driver = Driver::find()?;
        let gpu = driver.open(memory)?;
        tracing::info!(device = gpu.name, memory = gpu.budget, "eligible searches run on the CUDA device");
        Ok(Arc::new(Self { driver, memory, opened: Some(Opened { gpu, rates: None }).into() }))
    }

    /// As if the calibration had found that the device takes so many nanoseconds for a pair.
    #[cfg(test)]
    pub(crate) fn rated(pair: f64) -> Arc<Self> {
        let driver = Driver::find().unwrap();
        let rates = Some(Rates { cpu: 1.0, level: 50_000.0, pair, word: 0.1 });
        let opened = Some(Opened { gpu: driver.open(None).unwrap(), rates }).into();
        Arc::new(Self { driver, memory: None, opened })
    }

    pub(super) fn opened(&self) -> Option<&Opened> {
        self.opened.get()?.as_ref()
    }

    pub(super) fn open(&self) -> Option<&Opened> {
        let open = || {
            let gpu = self.driver.open(self.memory)?;
            let rates = calibrate(&gpu)?;
            tracing::info!(
                device = gpu.name,
                memory = gpu.budget,
                "large searches may run on the CUDA device"
            );
            tracing::debug!(?rates, "calibrated");
            Ok(Opened { gpu, rates: Some(rates) })
        };
        let give_up = |fault: &Fault| tracing::warn!("searching on the CPU: {fault}");
        self.opened.get_or_init(|| open().inspect_err(give_up).ok()).as_ref()
    }
}
