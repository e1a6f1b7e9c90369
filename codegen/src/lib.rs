//! Emits ELF and Mach-O objects with code and Swift ABI metadata.
//!
//! ```
//! use kgen::{Data, Declaration, Module};
//!
//! let mut module = Module::new("aarch64-linux-gnu".parse()?);
//! let answer = module.declare(Declaration::data("answer"))?;
//! let mut data = Data::read_only();
//! data.align(4).u32(42);
//! module.define(answer, data)?;
//! assert!(module.finish()?.starts_with(b"\x7fELF"));
//! # Ok::<(), kgen::Error>(())
//! ```

mod assembly;
mod convention;
mod data;
mod debug;
mod error;
mod function;
mod handle;
mod lower;
mod machine;
mod module;
pub mod objc;
mod object;
pub mod swift;
mod symbol;
mod target;
mod types;
mod unwind;

pub use assembly::{AsmOperand, InlineAsm};
pub use data::{Data, Section};
pub use debug::{SourceFile, SourceLocation};
pub use error::{Error, ErrorKind, Result};
pub use function::{
    AtomicOp, Barrier, BitOp, CacheOp, CallOptions, CpuOp, FloatCompare, FloatOp, FunctionBuilder, If, IntCompare,
    IntOp, IntUnary, Label, Local, MemoryOrder, Overflow, Rounding, Scope, Tail, Variable,
};
pub use module::{Module, Optimization};
pub use symbol::{Binding, Declaration, Symbol, TlsModel, Visibility};
pub use target::{Arch, Feature, Format, Target, VaListKind};
pub use types::{CallConv, Field, FieldLayout, Param, Passing, Record, Signature, Type, TypeKind, Types};
