//! The functions that all types share. An object gets only those that its records use.

use super::{Emitter, instantiation, witnesses};
use crate::swift::code::{self, Code, Returns, Word};
use crate::swift::diagnostic;
use crate::swift::output::Ref;
use crate::{Declaration, Format, Module, Result, Symbol};

macro_rules! helpers {
    ($($variant:ident $name:literal ($parameters:literal) -> $returns:ident = $body:expr;)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Helper {
            $($variant,)+
        }

        impl Helper {
            const ALL: &[Self] = &[$(Self::$variant,)+];

            fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => concat!("__kgen_swift_", $name),)+
                }
            }

            fn shape(self) -> (usize, Returns) {
                match self {
                    $(Self::$variant => ($parameters, Returns::$returns),)+
                }
            }

            fn body(self) -> fn(&Code, Format) {
                match self {
                    $(Self::$variant => $body,)+
                }
            }
        }
    };
}

// A helper comes before those that it calls, so one pass in this order defines all that are used.
helpers! {
    AllocateValue "allocate_value" (3) -> Word = |code, _| instantiation::allocate_value(code);
    AllocateClass "allocate_class" (3) -> Word = |code, _| instantiation::allocate_class(code);
    CompleteStruct "complete_struct" (1) -> Pair = |code, _| instantiation::complete_struct(code);
    CompleteEnum "complete_enum" (1) -> Pair = |code, _| instantiation::complete_enum(code);
    CompleteClass "complete_class" (1) -> Pair = instantiation::complete_class;
    DestroyObject "destroy_object" (0) -> Word = instantiation::destroy_object;
    MissingWitness "missing_witness" (0) -> Word = |code, _| witnesses::missing(code);

    CopyBuffer "copy_buffer" (3) -> Word = |code, _| witnesses::copy_buffer(code);
    AssignCopy "assign_with_copy" (3) -> Word = |code, _| witnesses::assign_copy(code);
    AssignTake "assign_with_take" (3) -> Word = |code, _| witnesses::assign_take(code);
    DestroyRecord "destroy_record" (2) -> Word = |code, _| witnesses::destroy_record(code);
    CopyRecord "copy_record" (3) -> Word = |code, _| witnesses::transfer_record(code, super::tables::COPY);
    TakeRecord "take_record" (3) -> Word = |code, _| witnesses::transfer_record(code, super::tables::TAKE);
    DestroyEnum "destroy_enum" (2) -> Word = |code, _| witnesses::destroy_enum(code);
    CopyEnum "copy_enum" (3) -> Word = |code, _| witnesses::transfer_enum(code, super::tables::COPY);
    TakeEnum "take_enum" (3) -> Word = |code, _| witnesses::transfer_enum(code, super::tables::TAKE);
    CopyBytes "copy_bytes" (3) -> Word = |code, _| witnesses::copy_bytes(code);
    RetainUnowned "retain_unowned" (1) -> Word = |code, _| witnesses::count(code, "swift_unownedRetain");
    ReleaseUnowned "release_unowned" (1) -> Word = |code, _| witnesses::count(code, "swift_unownedRelease");
    RetainError "retain_error" (1) -> Word = |code, _| witnesses::count(code, "swift_errorRetain");
    ReleaseError "release_error" (1) -> Word = |code, _| witnesses::count(code, "swift_errorRelease");
    Nothing "nothing" (0) -> Word = |code, _| code.ret(0);

    GetFixedSinglePayloadTag "get_fixed_single_payload_tag" (3) -> Word =
        |code, _| witnesses::get_single_payload_tag(code, Helper::GetFixedInhabitant);
    StoreFixedSinglePayloadTag "store_fixed_single_payload_tag" (4) -> Word =
        |code, _| witnesses::store_single_payload_tag(code, Helper::StoreFixedInhabitant);
    GetMemberSinglePayloadTag "get_member_single_payload_tag" (3) -> Word =
        |code, _| witnesses::get_single_payload_tag(code, Helper::GetMemberInhabitant);
    StoreMemberSinglePayloadTag "store_member_single_payload_tag" (4) -> Word =
        |code, _| witnesses::store_single_payload_tag(code, Helper::StoreMemberInhabitant);
    GetFixedInhabitant "get_fixed_inhabitant" (3) -> Word = |code, _| witnesses::get_fixed_inhabitant(code);
    StoreFixedInhabitant "store_fixed_inhabitant" (4) -> Word = |code, _| witnesses::store_fixed_inhabitant(code);
    GetMemberInhabitant "get_member_inhabitant" (3) -> Word = |code, _| witnesses::get_member_inhabitant(code);
    StoreMemberInhabitant "store_member_inhabitant" (4) -> Word = |code, _| witnesses::store_member_inhabitant(code);

    GetFixedCase "get_fixed_case" (2) -> Word = |code, _| witnesses::get_fixed_case(code);
    InjectFixed "inject_fixed" (3) -> Word = |code, _| witnesses::inject_fixed(code);
    ProjectFixed "project_fixed" (2) -> Word = |code, _| witnesses::project_fixed(code);
    GetSinglePayloadCase "get_single_payload_case" (2) -> Word = |code, _| witnesses::get_single_payload_case(code);
    InjectSinglePayload "inject_single_payload" (3) -> Word = |code, _| witnesses::inject_single_payload(code);
    GetMultiPayloadCase "get_multi_payload_case" (2) -> Word = |code, _| witnesses::get_multi_payload_case(code);
    InjectMultiPayload "inject_multi_payload" (3) -> Word = |code, _| witnesses::inject_multi_payload(code);

    Gather "gather" (2) -> Word = |code, _| witnesses::gather(code);
    Scatter "scatter" (3) -> Word = |code, _| witnesses::scatter(code);
}

impl Helper {
    fn symbol(self, module: &mut Module) -> Result<Symbol> {
        if let Some(symbol) = module.lookup(self.name()) {
            return Ok(symbol);
        }
        let (parameters, returns) = self.shape();
        let ty = code::signature(module, parameters, returns)?;
        module.declare(Declaration::function(self.name(), ty).local())
    }

    pub(super) fn address<'c, 'm>(self, code: &'c Code<'m>) -> Word<'c, 'm> {
        code.address(|module| self.symbol(module))
    }
}

impl Emitter<'_> {
    pub(super) fn helper(&mut self, helper: Helper) -> diagnostic::Result<Ref> {
        Ok(helper.symbol(self.out.module)?.into())
    }
}

pub(super) fn define_used(module: &mut Module) -> Result<()> {
    let format = module.target().format();
    for helper in Helper::ALL {
        if let Some(symbol) = module.lookup(helper.name()).filter(|&symbol| !module.is_defined(symbol)) {
            code::define(module, symbol, |code| helper.body()(code, format))?;
        }
    }
    Ok(())
}
