//! Code for comparisons, `and`, `or` and `not`, which are jumps.

use super::{Generator, Jumps, Operand};
use crate::lua::bytecode::{Address, Instruction};
use crate::lua::compiler::Result;
use crate::lua::compiler::syntax::{Comparison, Expression, Operation, Unary};
use crate::lua::value::Value;

impl Generator<'_> {
    /// Code that jumps if the truth of `condition` is `when`, and otherwise goes on.
    pub(super) fn jumps_if(&mut self, condition: &Expression, when: bool) -> Result<Jumps> {
        let mark = self.first_free;
        let jumps = match condition {
            Expression::Constant(constant) if constant.is_truthy() == when => {
                Ok(vec![self.emit_jump()])
            }
            Expression::Constant(_) => Ok(Jumps::new()),
            Expression::Parenthesized(inner) => self.jumps_if(inner, when),
            Expression::Unary(Unary::Not, inner, _) => self.jumps_if(inner, !when),
            Expression::And(operands) => self.jumps_if_chain(operands, false, when),
            Expression::Or(operands) => self.jumps_if_chain(operands, true, when),
            Expression::Comparison(first, rest) => {
                self.jump_if_comparison(first, rest, when).map(|jump| vec![jump])
            }
            _ => self.operand(condition).and_then(|operand| {
                let value = self.load(operand)?;
                Ok(vec![self.emit(Instruction::JumpIfTruthy { value, when, target: 0 })])
            }),
        };
        self.first_free = mark;
        jumps
    }

    /// The first operand whose truth is `decisive` settles the chain.
    fn jumps_if_chain(
        &mut self,
        operands: &[Expression],
        decisive: bool,
        when: bool,
    ) -> Result<Jumps> {
        let (last, leading) = operands.split_last().expect("a chain has operands");
        let mut settled_early = self.jumps_if_any(leading, decisive)?;
        let mut jumps = self.jumps_if(last, when)?;
        if when == decisive {
            jumps.append(&mut settled_early);
        }
        self.land(settled_early);
        Ok(jumps)
    }

    fn jumps_if_any(&mut self, conditions: &[Expression], when: bool) -> Result<Jumps> {
        let mut jumps = Jumps::new();
        for condition in conditions {
            jumps.extend(self.jumps_if(condition, when)?);
        }
        Ok(jumps)
    }

    /// The value of `or` or `and`: the first operand whose truth is `decisive`, or else the last.
    pub(super) fn first_that_is(
        &mut self,
        decisive: bool,
        operands: &[Expression],
    ) -> Result<Operand> {
        let (last, leading) = operands.split_last().expect("a chain has operands");
        let value = self.first_free;
        let mut to_end = Jumps::new();
        for operand in leading {
            // In `a and b or c`, the value of `a` is never the result.
            let (guards, candidate) = match operand {
                Expression::And(inner) if decisive => inner.split_at(inner.len() - 1),
                _ => (&[][..], std::slice::from_ref(operand)),
            };
            let to_next = self.jumps_if_any(guards, false)?;
            self.evaluate(&candidate[0], None)?;
            to_end.push(self.emit(Instruction::JumpIfTruthy { value, when: decisive, target: 0 }));
            self.first_free = value;
            self.land(to_next);
        }
        self.evaluate(last, None)?;
        self.land(to_end);
        Ok(Operand::in_register(value, None))
    }

    pub(super) fn comparison_value(
        &mut self,
        first: &Expression,
        rest: &[Operation<Comparison>],
    ) -> Result<Operand> {
        let mark = self.first_free;
        let mut left = self.operand(first)?;
        for operation in rest {
            let to_true = self.jump_if_holds(left, operation, true)?;
            let to = self.destination(mark, None)?;
            self.emit(Instruction::Load { to, constant: Value::FALSE });
            let to_end = self.emit_jump();
            self.land([to_true]);
            self.emit(Instruction::Load { to, constant: Value::TRUE });
            self.land([to_end]);
            left = Operand::in_register(to, None);
        }
        Ok(left)
    }

    fn jump_if_comparison(
        &mut self,
        first: &Expression,
        rest: &[Operation<Comparison>],
        when: bool,
    ) -> Result<Address> {
        let (last, leading) = rest.split_last().expect("a chain has operands");
        let left = self.comparison_value(first, leading)?;
        self.jump_if_holds(left, last, when)
    }

    fn jump_if_holds(
        &mut self,
        left: Operand,
        operation: &Operation<Comparison>,
        when: bool,
    ) -> Result<Address> {
        let right = self.operand(&operation.right)?;
        self.line = operation.line;
        let jump = match operation.operator {
            Comparison::Equal => self.equality_jump(left, right, when),
            Comparison::NotEqual => self.equality_jump(left, right, !when),
            Comparison::Less => self.order_jump(left, right, false, when),
            Comparison::AtMost => self.order_jump(left, right, true, when),
            Comparison::Greater => self.order_jump(right, left, false, when),
            Comparison::AtLeast => self.order_jump(right, left, true, when),
        }?;
        Ok(self.emit(jump))
    }

    fn equality_jump(&mut self, left: Operand, right: Operand, when: bool) -> Result<Instruction> {
        let (left, right) = if left.constant().is_some() { (right, left) } else { (left, right) };
        let (left, target) = (self.load(left)?, 0);
        Ok(match right.constant() {
            Some(right) => Instruction::JumpIfEqualConstant { left, right, when, target },
            None => Instruction::JumpIfEqual { left, right: self.load(right)?, when, target },
        })
    }

    fn order_jump(
        &mut self,
        left: Operand,
        right: Operand,
        or_equal: bool,
        when: bool,
    ) -> Result<Instruction> {
        let target = 0;
        Ok(if let Some(right) = right.number() {
            let left = self.load(left)?;
            match or_equal {
                false => Instruction::JumpIfLessNumber { left, right, when, target },
                true => Instruction::JumpIfAtMostNumber { left, right, when, target },
            }
        } else if let Some(left) = left.number() {
            let right = self.load(right)?;
            match or_equal {
                false => Instruction::JumpIfNumberLess { left, right, when, target },
                true => Instruction::JumpIfNumberAtMost { left, right, when, target },
            }
        } else {
            let (left, right) = (self.load(left)?, self.load(right)?);
            match or_equal {
                false => Instruction::JumpIfLess { left, right, when, target },
                true => Instruction::JumpIfAtMost { left, right, when, target },
            }
        })
    }
}
