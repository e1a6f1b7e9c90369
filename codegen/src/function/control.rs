//! Labels, branches and structured scopes.
//!
//! The stack exists only at compile time. So what is on it at a label must also be on it at every jump to that label,
//! which is what makes each value's definition come before its uses on every path.

use super::FunctionBuilder;
use super::ir::{Address, LabelId, Op, SlotId};
use super::stack::{Entry, Expect};
use crate::error::{misuse, require};
use crate::handle::Handle;
use crate::{Data, Result, Type};

/// A point in one function that control can jump to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(Handle);

impl Label {
    /// What stands in for the label's address: a small number other than 0.
    fn token(self) -> u32 {
        self.0.index + 1
    }
}

/// A block or a loop. See [`FunctionBuilder::begin_block`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scope {
    exit: Label,
}

/// The first arm of a conditional. See [`FunctionBuilder::begin_if`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct If {
    whole: Scope,
    first_arm: Scope,
}

#[derive(Debug, Default)]
pub(super) struct LabelState {
    is_placed: bool,
    is_used: bool,
    /// Once placed, the stack at the label. Until then, what the stacks at all live jumps to it have in common.
    stack: Option<Vec<Entry>>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct OpenScope {
    exit: Label,
    /// The head of a loop.
    head: Option<Label>,
    result: Option<(Type, SlotId)>,
    pub depth: usize,
}

impl Data {
    /// Appends, in `width` bytes, what [`FunctionBuilder::push_label_address`] gives for `label`, plus `addend`.
    pub fn label_address(&mut self, label: Label, addend: i64, width: u8) -> &mut Self {
        let value = i64::from(label.token()).wrapping_add(addend);
        if !matches!(width, 1 | 2 | 4 | 8) || (width < 8 && value >> (width * 8) != 0) {
            return self.fail(misuse!("a label's address does not fit in {width} bytes"));
        }
        self.bytes(&value.to_le_bytes()[..width.into()])
    }
}

impl FunctionBuilder<'_> {
    /// A new label, to be [placed](Self::place) later.
    pub fn label(&mut self) -> Label {
        self.labels.push(LabelState::default());
        Label(self.owner.issue(self.labels.len() - 1))
    }

    fn place_label(&mut self, label: Label) -> Result<()> {
        let state = &mut self.labels[self.owner.redeem(label.0, "label", "function")?];
        require!(!state.is_placed, "the label is already placed");
        let agrees = state.stack.as_ref().is_none_or(|common| common.starts_with(&self.stack));
        require!(agrees, "the stack holds an entry that a jump to this label lacks: use a local or a block's result");
        self.is_live |= state.stack.is_some();
        (state.is_placed, state.stack) = (true, Some(self.stack.clone()));
        self.emit(Op::Label(label.0.index));
        Ok(())
    }

    /// Notes a jump to `label` from here.
    fn target(&mut self, label: Label) -> Result<LabelId> {
        let state = &mut self.labels[self.owner.redeem(label.0, "label", "function")?];
        state.is_used = true;
        match &mut state.stack {
            _ if !self.is_live => {}
            Some(stack) if state.is_placed => {
                require!(self.stack.starts_with(stack), "the stack has lost an entry that it held at the label");
            }
            Some(common) => common.truncate(common.iter().zip(&self.stack).take_while(|(a, b)| a == b).count()),
            None => state.stack = Some(self.stack.clone()),
        }
        Ok(label.0.index)
    }

    pub(super) fn check_labels_are_placed(&self) -> Result<()> {
        let missing = self.labels.iter().position(|label| label.is_used && !label.is_placed);
        missing.map_or(Ok(()), |index| Err(misuse!("label {index} is used but never placed")))
    }

    pub(super) fn end_is_reachable(&self) -> bool {
        let ops = &self.function.body.ops;
        let mut unvisited = vec![None; self.labels.len()];
        for (index, op) in ops.iter().enumerate() {
            if let &Op::Label(label) = op {
                unvisited[label as usize] = Some(index + 1);
            }
        }
        let mut starts = vec![0];
        while let Some(start) = starts.pop() {
            let mut visit = |label: LabelId| starts.extend(unvisited[label as usize].take());
            let stops = ops[start..].iter().any(|op| {
                match op {
                    Op::Label(label) | Op::Jump(label) | Op::Branch { label, .. } => visit(*label),
                    Op::Switch { cases, default, .. } => {
                        cases.iter().map(|case| case.1).chain(*default).for_each(&mut visit)
                    }
                    _ => {}
                }
                op.is_terminator() || matches!(op, Op::Label(_))
            });
            if !stops {
                return true;
            }
        }
        false
    }

    /// Puts `label` here. Whatever is on the stack now must be on it at every jump to the label.
    pub fn place(&mut self, label: Label) -> Result<()> {
        self.operation("place", |f| {
            // A later jump may come back to it.
            f.is_live = true;
            f.place_label(label)
        })
    }

    /// Jumps to `label`, or with `when`, pops a bool and jumps if it has that value.
    fn branch(&mut self, label: Label, when: Option<bool>) -> Result<()> {
        let op = match when {
            Some(when) => Op::Branch { condition: self.pop_value(Expect::Bool)?.val, when, label: self.target(label)? },
            None => Op::Jump(self.target(label)?),
        };
        self.emit(op);
        Ok(())
    }

    /// Goes to `label`.
    pub fn jump(&mut self, label: Label) -> Result<()> {
        self.operation("jump", |f| f.branch(label, None))
    }

    /// `[bool] -> []`: goes to `label` if it is true.
    pub fn branch_if(&mut self, label: Label) -> Result<()> {
        self.operation("branch_if", |f| f.branch(label, Some(true)))
    }

    /// `[bool] -> []`: goes to `label` if it is false.
    pub fn branch_unless(&mut self, label: Label) -> Result<()> {
        self.operation("branch_unless", |f| f.branch(label, Some(false)))
    }

    /// `[integer] -> []`: goes to the label of the equal case, or to `default`. Dense cases get a jump table.
    pub fn switch(&mut self, cases: &[(i128, Label)], default: Label) -> Result<()> {
        self.operation("switch", |f| {
            let selector = f.pop_value(Expect::IntOrBool)?;
            let case = |&(value, label)| Ok((f.bit_pattern(selector.ty, value)?, f.target(label)?));
            let mut cases = cases.iter().map(case).collect::<Result<Box<_>>>()?;
            cases.sort_unstable();
            if let Some(pair) = cases.windows(2).find(|pair| pair[0].0 == pair[1].0) {
                return Err(misuse!("two cases have the value {}", pair[0].0));
            }
            let default = Some(f.target(default)?);
            f.emit(Op::Switch { selector: selector.val, cases, default });
            Ok(())
        })
    }

    /// `[] -> [pointer]`: a token for `label`, which only this function's [`computed_goto`](Self::computed_goto) can
    /// follow. It can be stored and compared, but it is no real address.
    pub fn push_label_address(&mut self, label: Label) -> Result<()> {
        self.operation("push_label_address", |f| {
            f.labels[f.owner.redeem(label.0, "label", "function")?].is_used = true;
            let token = f.word(label.token().into());
            f.push_val(Type::PTR, token)
        })
    }

    /// `[pointer] -> []`: goes to the label with that address. It traps unless the label is among `targets`.
    pub fn computed_goto(&mut self, targets: &[Label]) -> Result<()> {
        self.operation("computed_goto", |f| {
            require!(!targets.is_empty(), "the list of targets is empty");
            let selector = f.pop_pointer()?;
            let case = |&label: &Label| Ok((label.token().into(), f.target(label)?));
            let mut cases = targets.iter().map(case).collect::<Result<Vec<_>>>()?;
            cases.sort_unstable();
            cases.dedup();
            f.emit(Op::Switch { selector, cases: cases.into(), default: None });
            Ok(())
        })
    }

    /// Says that control never gets here. If it does, the program traps.
    pub fn unreachable(&mut self) -> Result<()> {
        self.trap()
    }

    fn open(&mut self, result: Type, is_loop: bool) -> Result<Scope> {
        self.types().index(result)?;
        let result = match self.types().underlying(result) {
            Type::VOID => None,
            _ => Some((result, self.expect(result, Expect::Scalar).and_then(|_| self.slot_for(result))?)),
        };
        let (exit, head) = (self.label(), is_loop.then(|| self.label()));
        if let Some(head) = head {
            self.is_live = true;
            self.place_label(head)?;
        }
        if let Some(debug) = &mut self.function.debug {
            debug.begin_scope(self.function.body.ops.len() as u32);
        }
        self.scopes.push(OpenScope { exit, head, result, depth: self.stack.len() });
        Ok(Scope { exit })
    }

    fn find(&self, scope: Scope) -> Result<OpenScope> {
        let found = self.scopes.iter().rev().find(|open| open.exit == scope.exit);
        found.copied().ok_or_else(|| misuse!("the scope is not open in this function"))
    }

    /// Pops the scope's result, if it has one, into the slot that carries it to the scope's end.
    fn pop_result(&mut self, scope: OpenScope) -> Result<()> {
        if let Some((ty, slot)) = scope.result {
            let value = self.pop_value_of(ty)?;
            self.emit(Op::Store(value, Address::slot(slot), None));
        }
        Ok(())
    }

    /// Opens a scope that can be left early. `result` is the scalar type that it yields, or [`Type::VOID`].
    /// Within it, the entries already on the stack can be duplicated, but not popped or moved.
    pub fn begin_block(&mut self, result: Type) -> Result<Scope> {
        self.operation("begin_block", |f| f.open(result, false))
    }

    /// Opens a block that can also be [restarted](Self::continue_). Reaching its end leaves it.
    pub fn begin_loop(&mut self, result: Type) -> Result<Scope> {
        self.operation("begin_loop", |f| f.open(result, true))
    }

    /// `[result] -> [result]`: closes the innermost scope. The result may be absent where control cannot be.
    pub fn end(&mut self, scope: Scope) -> Result<()> {
        self.operation("end", |f| {
            let open = f.find(scope)?;
            require!(f.scopes.last().is_some_and(|last| last.exit == open.exit), "an inner scope is still open");
            if f.is_live {
                f.pop_result(open)?;
                require!(
                    f.stack.len() == open.depth,
                    "the scope leaves {} on the stack",
                    f.describe(f.stack[open.depth])
                );
            }
            f.stack.truncate(open.depth);
            f.scopes.pop();
            if let Some(debug) = &mut f.function.debug {
                debug.end_scope(f.function.body.ops.len() as u32);
            }
            f.place_label(open.exit)?;
            let Some((ty, slot)) = open.result else { return Ok(()) };
            f.push_place(ty, Address::slot(slot))?;
            f.load_top(false)
        })
    }

    fn leave(&mut self, scope: Scope, when: Option<bool>) -> Result<()> {
        let open = self.find(scope)?;
        let condition = when.map(|_| self.pop()).transpose()?;
        self.pop_result(open)?;
        self.stack.extend(condition);
        self.branch(open.exit, when)
    }

    /// `[result] -> []`: goes to the end of `scope`, with a result if the scope has one.
    pub fn break_(&mut self, scope: Scope) -> Result<()> {
        self.operation("break", |f| f.leave(scope, None))
    }

    /// `[result, bool] -> []`: breaks if the bool is true.
    pub fn break_if(&mut self, scope: Scope) -> Result<()> {
        self.operation("break_if", |f| f.leave(scope, Some(true)))
    }

    /// `[result, bool] -> []`: breaks if the bool is false.
    pub fn break_unless(&mut self, scope: Scope) -> Result<()> {
        self.operation("break_unless", |f| f.leave(scope, Some(false)))
    }

    fn head(&self, scope: Scope) -> Result<Label> {
        self.find(scope)?.head.ok_or_else(|| misuse!("the scope is a block, not a loop"))
    }

    /// Goes back to the start of the loop `scope`.
    pub fn continue_(&mut self, scope: Scope) -> Result<()> {
        self.operation("continue", |f| f.branch(f.head(scope)?, None))
    }

    /// `[bool] -> []`: continues if it is true.
    pub fn continue_if(&mut self, scope: Scope) -> Result<()> {
        self.operation("continue_if", |f| f.branch(f.head(scope)?, Some(true)))
    }

    /// `[bool] -> []`: continues if it is false.
    pub fn continue_unless(&mut self, scope: Scope) -> Result<()> {
        self.operation("continue_unless", |f| f.branch(f.head(scope)?, Some(false)))
    }

    /// A label at the end of `scope`, which must have no result.
    pub fn break_label(&mut self, scope: Scope) -> Result<Label> {
        self.operation("break_label", |f| {
            require!(f.find(scope)?.result.is_none(), "a plain jump cannot give the scope its result");
            // Whoever holds the label may jump to it even after the scope's end.
            let was_live = std::mem::replace(&mut f.is_live, true);
            f.target(scope.exit)?;
            f.is_live = was_live;
            Ok(scope.exit)
        })
    }

    /// The label at the start of the loop `scope`.
    pub fn continue_label(&mut self, scope: Scope) -> Result<Label> {
        self.operation("continue_label", |f| f.head(scope))
    }

    /// `[bool] -> []`: opens the arm that runs if it is true. Follow the arm with [`begin_else`](Self::begin_else), or
    /// if `result` is [`Type::VOID`], with [`end_if`](Self::end_if).
    pub fn begin_if(&mut self, result: Type) -> Result<If> {
        self.operation("begin_if", |f| {
            let condition = f.pop_value(Expect::Bool)?;
            let (whole, first_arm) = (f.open(result, false)?, f.open(Type::VOID, false)?);
            f.stack.push(Entry::Value(condition));
            f.branch(first_arm.exit, Some(false)).map(|()| If { whole, first_arm })
        })
    }

    /// `[result] -> []`: closes the first arm and opens the other, which [`end`](Self::end) closes.
    pub fn begin_else(&mut self, conditional: If) -> Result<Scope> {
        self.operation("begin_else", |f| {
            let depth = f.find(conditional.first_arm)?.depth;
            if f.is_live {
                f.leave(conditional.whole, None)?;
                require!(f.stack.len() == depth, "the first arm leaves {} on the stack", f.describe(f.stack[depth]));
            }
            f.end(conditional.first_arm).map(|()| conditional.whole)
        })
    }

    /// Closes a conditional that has only one arm.
    pub fn end_if(&mut self, conditional: If) -> Result<()> {
        self.end(conditional.first_arm)?;
        self.end(conditional.whole)
    }
}
