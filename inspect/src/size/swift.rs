//! Which module and type a Swift symbol belongs to, and what kind of cost it is.

use kabi::mangling::{Kind, Node, Style};

use super::Category;
use super::owner::Owner;

/// Whether a section holds nothing but Swift's metadata.
pub(super) fn is_metadata_section(name: &str) -> bool {
    let name = name.rsplit(',').next().unwrap_or(name).trim_start_matches(['.', '_']);
    ["swift2", "swift3", "swift4", "swift5", "sw5", "constg_swiftt"].iter().any(|prefix| name.starts_with(prefix))
}

pub(super) fn owner(symbol: Node<'_>, is_code: bool) -> Owner {
    let (module, nominal) = (module_of(symbol), nominal_of(symbol));
    Owner {
        module: module.and_then(Node::text).map(str::to_owned),
        type_name: nominal.and_then(type_name),
        category: if is_code { code_category(symbol) } else { data_category(symbol) },
    }
}

/// The name of a type, the same whatever the generic arguments and extensions of the types around it.
fn type_name(nominal: Node<'_>) -> Option<String> {
    let (context, name) = (nominal.child(0)?, nominal.child(1)?);
    let is_member =
        context.kind().is_nominal() || context.kind().is_bound_generic() || context.kind() == Kind::Extension;
    if !is_member || name.kind() == Kind::LocalDeclName {
        return nominal.print(Style::Full).ok();
    }
    Some(format!("{}.{}", type_name(nominal_of(context)?)?, name.print(Style::Full).ok()?))
}

/// The parts of a node that may say whose it is, likeliest first.
fn sources<'t>(node: Node<'t>) -> impl Iterator<Item = Node<'t>> {
    let kind = node.kind();
    let count = match kind {
        Kind::Extension | Kind::AnonymousContext => 2,
        // A declaration belongs to its context, and not to the types in its signature.
        _ if kind.is_context() => 1,
        _ if kind.is_specialization() || kind == Kind::DependentGenericSignature => 0,
        _ => usize::MAX,
    };
    node.children().take(count)
}

/// A member of an extension and a conformance belong to the module that adds them, whoever declares the type.
fn module_of(node: Node<'_>) -> Option<Node<'_>> {
    match node.kind() {
        Kind::Module => Some(node),
        Kind::ProtocolConformance => node.find(Kind::Module),
        Kind::LazyProtocolWitnessTableAccessor | Kind::LazyProtocolWitnessTableCacheVariable => {
            module_of(node.child(1)?)
        }
        _ => sources(node).find_map(module_of),
    }
}

fn nominal_of(node: Node<'_>) -> Option<Node<'_>> {
    match node.kind() {
        kind if kind.is_nominal() => Some(node),
        _ => sources(node).find_map(nominal_of),
    }
}

/// The symbol without its attributes and suffix, and without `static`.
fn subject(symbol: Node<'_>) -> Option<Kind> {
    let subject = symbol.children().find(|part| !part.kind().is_attribute())?;
    Some(if subject.kind() == Kind::Static { subject.child(0)?.kind() } else { subject.kind() })
}

fn has_attribute(symbol: Node<'_>, wanted: impl Fn(Kind) -> bool) -> bool {
    symbol.children().any(|part| wanted(part.kind()))
}

fn code_category(symbol: Node<'_>) -> Category {
    use Kind::*;
    let forwards = |kind| {
        matches!(
            kind,
            PartialApplyForwarder
                | PartialApplyObjCForwarder
                | ObjCAttribute
                | NonObjCAttribute
                | DynamicAttribute
                | DirectMethodReferenceAttribute
                | VTableAttribute
                | DistributedThunk
                | DistributedAccessor
                | BackDeploymentThunk
                | HasSymbolQuery
                | OutlinedBridgedMethod
        )
    };
    match subject(symbol) {
        _ if has_attribute(symbol, forwards) => Category::SwiftThunks,
        _ if has_attribute(symbol, Kind::is_specialization) => Category::SwiftSpecializations,
        Some(kind) if kind.is_context() || kind == GlobalVariableOnceFunction => Category::SwiftCode,
        Some(kind) if builds_metadata(kind) => Category::SwiftMetadata,
        _ => Category::SwiftThunks,
    }
}

/// Whether a function makes, finds or is part of a type's metadata or a witness table.
fn builds_metadata(kind: Kind) -> bool {
    ["Metadata", "WitnessTable", "ValueWitness", "Descriptor", "ConformanceAccessor", "MethodLookup"]
        .iter()
        .any(|word| kind.name().contains(word))
}

fn data_category(symbol: Node<'_>) -> Category {
    let is_constant =
        has_attribute(symbol, |kind| matches!(kind, Kind::OutlinedVariable | Kind::OutlinedReadOnlyObject));
    let is_variable = matches!(subject(symbol), Some(Kind::Variable | Kind::GlobalVariableOnceToken));
    if is_constant || is_variable { Category::SwiftData } else { Category::SwiftMetadata }
}
