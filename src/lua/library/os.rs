//! The `os` library, of which scripts get only the clock.

use crate::lua::heap::{Heap, TableId};
use std::sync::LazyLock;
use std::time::Instant;

static START: LazyLock<Instant> = LazyLock::new(Instant::now);

/// `os.clock` is for timing a piece of a script. A script never waits, so the time that passes
/// serves for its processor time.
pub fn open(heap: &mut Heap, library: TableId) {
    LazyLock::force(&START);
    heap.add_natives(library, &[("clock", |vm, _| vm.give(START.elapsed().as_secs_f64()))]);
}
