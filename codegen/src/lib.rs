//! Emits ELF and Mach-O objects with code and Swift ABI metadata.
//!
//! A [`Module`] is one object file. It takes [`Types`], [`Declaration`]s, [`Data`], and function bodies, which a
//! [`FunctionBuilder`] writes as operations on a stack. [`swift`] adds Swift metadata, and [`objc`] Objective-C classes.
//!
//! ```
//! use kgen::{Data, Declaration, IntOp, Module, Signature, Type};
//!
//! let mut module = Module::new("aarch64-linux-gnu".parse()?);
//!
//! // const int answer = 42;
//! let answer = module.declare(Declaration::variable("answer", Type::I32))?;
//! let mut data = Data::read_only();
//! data.i32(42);
//! module.define(answer, data)?;
//!
//! // int add_answer(int x) { return x + answer; }
//! let ty = module.types_mut().function(Signature::new(Type::I32, [Type::I32]))?;
//! let add_answer = module.declare(Declaration::function("add_answer", ty))?;
//! let mut f = module.function(add_answer)?;
//! let x = f.param(0)?;
//! f.get(x)?;
//! f.push_address(answer, 0)?;
//! f.deref(0)?;
//! f.load()?;
//! f.int(IntOp::Add)?;
//! f.ret()?;
//! f.finish()?;
//!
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
