//! Prefix sums on the device.

use std::sync::Arc;

use super::driver::{Argument, Buffer, DeviceFunction, Fault, Gpu};

/// As in `kernels.cu`.
const TILE: usize = 32;

pub(super) struct PrefixSum {
    gpu: Arc<Gpu>,
    /// The tiles' sums, then the sums of their tiles, and so on.
    sums: Buffer<u64>,
}

impl PrefixSum {
    pub(super) fn new(gpu: &Arc<Gpu>) -> Self {
        Self { gpu: Arc::clone(gpu), sums: Buffer::new(gpu) }
    }

    /// Replaces each of the first `len` values, at least one, by the sum up to it. Returns the last.
    pub(super) fn scan(&mut self, values: &Buffer<u64>, len: usize) -> Result<u64, Fault> {
        let above = |&len: &usize| (len > TILE).then(|| len.div_ceil(TILE));
        self.sums.room(std::iter::successors(above(&len), above).sum())?;
        self.scan_span(values.span(0..len), len, 0)?;
        let mut total = [0];
        values.read(len - 1, &mut total).map(|()| total[0])
    }

    fn scan_span(&self, values: Argument, len: usize, free: usize) -> Result<(), Fault> {
        let (tiles, mut sums) = (len.div_ceil(TILE), Argument::default());
        if tiles > 1 {
            sums = self.sums.span(free..free + tiles);
            self.gpu.launch(DeviceFunction::SumTiles, tiles, &[values, sums])?;
            self.scan_span(sums, tiles, free + tiles)?;
        }
        self.gpu.launch(DeviceFunction::ScanTiles, tiles, &[values, sums])
    }
}
