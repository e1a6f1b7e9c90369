//! Putting generic arguments in place of parameters.

use super::{Counting, Definition, Error, Ownership, Parameter, Type};

/// Arguments can double at each level of nesting, or grow for ever, so a substituted type gets a budget.
const MAX_NODES: usize = 4096;
const MAX_DEPTH: usize = 128;

/// What stands for parameter `index` of `definition` while it has no argument.
pub(super) fn stand_in(definition: &Definition, index: usize) -> Type {
    match definition.parameters.get(index) {
        Some(Parameter::Class) => Type::ClassParameter(Counting::Unknown),
        Some(Parameter::NativeClass) => Type::ClassParameter(Counting::Native),
        Some(Parameter::Any) | None => Type::Parameter(index),
    }
}

/// The type of a member of `definition`, given these arguments. Parameters without one get their stand-in.
pub(super) fn substitute(member: &Type, definition: &Definition, arguments: &[Type]) -> Result<Type, Error> {
    Substitution { definition, budget: MAX_NODES }.copy(member, Mode::Member(arguments), 0)
}

struct Substitution<'a> {
    definition: &'a Definition,
    budget: usize,
}

#[derive(Clone, Copy)]
enum Mode<'a> {
    Member(&'a [Type]),
    /// Inside an argument. Generic code cannot know that a metatype has one value, so all are pointers there.
    Argument,
}

impl Substitution<'_> {
    fn copy(&mut self, ty: &Type, mode: Mode, depth: usize) -> Result<Type, Error> {
        if matches!(mode, Mode::Argument) {
            self.budget = self.budget.checked_sub(1).ok_or(Error::TooLarge)?;
        }
        if depth > MAX_DEPTH {
            return Err(Error::TooLarge);
        }
        let mut all = |types: &[Type]| types.iter().map(|ty| self.copy(ty, mode, depth + 1)).collect::<Result<_, _>>();
        Ok(match (ty, mode) {
            (Type::Declared(id, arguments), _) => Type::Declared(*id, all(arguments)?),
            (Type::Standard(name, arguments), _) => Type::Standard(name.clone(), all(arguments)?),
            (Type::Tuple(elements), _) => Type::Tuple(all(elements)?),
            (Type::Parameter(index), Mode::Member(arguments)) => match arguments.get(*index) {
                // A class-constrained parameter is one pointer, whatever its argument turns out to be.
                Some(Type::Unknown) if stand_in(self.definition, *index) != *ty => stand_in(self.definition, *index),
                Some(argument) => self.copy(argument, Mode::Argument, depth)?,
                None => stand_in(self.definition, *index),
            },
            (Type::Metatype(_), Mode::Argument) => {
                Type::Reference(Ownership::Unmanaged, Box::new(Type::Object(Counting::Native)))
            }
            // The declaration decides how these two are stored, and the arguments do not.
            (Type::Metatype(instance), _) => {
                Type::Metatype(Box::new(self.copy(instance, Mode::Member(&[]), depth + 1)?))
            }
            (Type::Reference(ownership, referent), Mode::Member(_)) => {
                Type::Reference(*ownership, Box::new(self.copy(referent, Mode::Member(&[]), depth + 1)?))
            }
            _ => ty.clone(),
        })
    }
}
