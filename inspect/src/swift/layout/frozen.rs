//! The frozen types of Apple's libraries that most apps store. Those libraries are not on disk to be read.

use kabi::layout::swift::{Abi, Body, Builtin, Case, Counting, Definition, FunctionKind, Os, Parameter, Target, Type};

pub(super) fn definition(id: &str, target: Target) -> Option<Definition> {
    let is_wide = target.pointer_size() == 8;
    let (object, word, argument) = (|| Type::Object(Counting::Native), || Type::standard("Int"), || Type::Parameter(0));
    let observed = || vec![word(), argument()];
    let body = match id {
        "CoreGraphics.CGFloat" | "CoreFoundation.CGFloat" => {
            Body::Struct(vec![Type::standard(if is_wide { "Double" } else { "Float" })])
        }
        "ObjectiveC.Selector" => Body::Struct(vec![Type::standard("OpaquePointer")]),
        // Nothing froze the rest before Swift 5, or on another system.
        _ if target.os != Os::Darwin || target.abi != Abi::Stable => return None,
        // Its bytes are inline, or in a buffer with a short range beside it or a long one behind a reference.
        "Foundation.Data" => {
            let half = || Type::Builtin(Builtin::Integer(if is_wide { 32 } else { 16 }));
            let inline = vec![Type::standard("UInt8"); if is_wide { 15 } else { 7 }];
            let payloads = [inline, vec![half(), half(), object()], vec![object(), object()]];
            Body::Enum(
                payloads.map(|parts| Case::Payload(Type::Tuple(parts))).into_iter().chain([Case::Empty]).collect(),
            )
        }
        "SwiftUI.AnyView" | "SwiftUI.Color" | "SwiftUI.Font" | "SwiftUI.Image" => Body::Struct(vec![object()]),
        "SwiftUI.State" => Body::Struct(vec![argument(), Type::optional(object())]),
        "SwiftUI.Binding" => Body::Struct(vec![Type::optional(object()), object(), argument()]),
        "SwiftUI.Environment" => Body::Enum(vec![Case::Payload(object()), Case::Payload(argument())]),
        "SwiftUI.ObservedObject" => Body::Struct(observed()),
        "SwiftUI.EnvironmentObject" => Body::Struct(vec![Type::optional(argument()), word()]),
        "SwiftUI.StateObject" => {
            Body::Enum([Type::Function(FunctionKind::Swift), Type::Tuple(observed())].map(Case::Payload).into())
        }
        _ => return None,
    };
    let mut definition = Definition::new(body);
    definition.parameters = vec![if id.ends_with("Object") { Parameter::Class } else { Parameter::Any }];
    Some(definition)
}
