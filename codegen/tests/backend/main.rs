//! Tests of the object and function API. Most build an object, link it with a C program that checks it, and run that.

mod arithmetic;
mod assembly;
mod calls;
mod control;
mod data;
mod floats;
mod intrinsics;
mod memory;
mod misuse;
mod objc;
mod program;
mod random_operations;
mod random_programs;
mod random_signatures;
mod tools;

fn main() {
    ktest::run(
        [
            arithmetic::trials(),
            assembly::trials(),
            calls::trials(),
            control::trials(),
            data::trials(),
            floats::trials(),
            intrinsics::trials(),
            memory::trials(),
            misuse::trials(),
            objc::trials(),
            random_operations::trials(),
            random_programs::trials(),
            random_signatures::trials(),
            tools::trials(),
        ]
        .into_iter()
        .flatten(),
    )
}
