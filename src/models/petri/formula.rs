//! Arithmetic on the marking, as a rate, a weight or a guard may have it.

use crate::units::LpId;

/// The kind of a token, numbered by the file's reader.
pub(super) type Colour = u32;

/// A truth value is 1 or 0.
#[derive(Clone, Debug)]
pub(super) enum Formula {
    Number(f64),
    /// How many tokens a place holds, of one colour or of all.
    Tokens(LpId, Option<Colour>),
    Function(fn(f64) -> f64, Box<Formula>),
    /// Its operands, combined from left to right.
    Operation(fn(f64, f64) -> f64, Vec<Formula>),
    /// A condition, and the values if it holds and if not.
    If(Box<[Formula; 3]>),
}

impl Formula {
    /// Its value, in the marking that `tokens` gives.
    pub fn value(&self, tokens: &mut impl FnMut(LpId, Option<Colour>) -> u64) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Tokens(place, colour) => tokens(*place, *colour) as f64,
            Self::Function(function, argument) => function(argument.value(tokens)),
            Self::Operation(operator, operands) => {
                let values = operands.iter().map(|operand| operand.value(tokens));
                values.reduce(operator).unwrap_or_default()
            }
            Self::If(parts) => {
                let [condition, then, otherwise] = &**parts;
                if condition.value(tokens) != 0.0 { then } else { otherwise }.value(tokens)
            }
        }
    }

    /// The places whose tokens it counts.
    pub fn places(&self) -> Vec<LpId> {
        match self {
            Self::Number(_) => Vec::new(),
            Self::Tokens(place, _) => vec![*place],
            Self::Function(_, argument) => argument.places(),
            Self::Operation(_, operands) => operands.iter().flat_map(Self::places).collect(),
            Self::If(parts) => parts.iter().flat_map(Self::places).collect(),
        }
    }

    /// Its value, if that is the same in every marking.
    pub fn constant(&self) -> Option<f64> {
        self.places().is_empty().then(|| self.value(&mut |_, _| 0))
    }

    /// Whether it is less than `other`.
    pub fn less_than(self, other: Self) -> Self {
        Self::Operation(|a, b| f64::from(a < b), vec![self, other])
    }
}
