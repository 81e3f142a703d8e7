//! The `coroutine` library.

use super::give_outcome;
use crate::lua::heap::{Body, CoroutineId, Heap, TableId};
use crate::lua::vm::{Arguments, Error, Result, Vm};

pub fn open(heap: &mut Heap, library: TableId) {
    heap.add_natives(
        library,
        &[
            ("create", create),
            ("resume", resume),
            ("running", |vm, _| vm.give(vm.running_coroutine())),
            ("status", status),
            ("wrap", wrap),
            ("yield", |vm, _| Err(vm.yield_arguments())),
        ],
    );
}

fn coroutine_argument(vm: &mut Vm, arguments: Arguments) -> Result<CoroutineId> {
    arguments.get(vm, 1).as_coroutine().ok_or_else(|| vm.argument_error(1, "coroutine expected"))
}

fn create(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let function = arguments.get(vm, 1);
    if !function.as_function().is_some_and(|id| matches!(vm.heap[id].body, Body::Lua(_))) {
        return Err(vm.argument_error(1, "Lua function expected"));
    }
    let coroutine = vm.new_coroutine(function);
    vm.give(coroutine)
}

fn resume(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let coroutine = coroutine_argument(vm, arguments)?;
    let outcome = vm.resume(coroutine, arguments.count() - 1)?;
    give_outcome(vm, outcome)
}

fn status(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let coroutine = coroutine_argument(vm, arguments)?;
    vm.give_string(vm.coroutine_status(coroutine))
}

fn wrap(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    create(vm, arguments)?;
    let coroutine = vm.pop();
    let function = vm.heap.new_native(resume_wrapped, &[coroutine]);
    vm.give(function)
}

fn resume_wrapped(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let coroutine = vm.upvalues()[0].as_coroutine().expect("wrap stored it");
    vm.resume(coroutine, arguments.count())?.map_err(|thrown| match vm.coerce_to_string(thrown) {
        Some(message) => vm.error(&*vm.heap[message].clone()),
        None => Error::Thrown(thrown),
    })
}
