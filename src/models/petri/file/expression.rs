//! The expressions of PIPE and GreatSPN. One parser reads both: `ceil(#(P0) / 2)` and
//! `Ceil[#P0 / 2]`.
//!
//! The two tools differ only in division. GreatSPN drops the remainder in a count, and in a comparison whose
//! two sides are made of integers. Rates and weights are real, as they are in its solvers.

use std::mem;

use statrs::function::factorial::{binomial, factorial};

use super::xml::{Label, Parsed};
use crate::models::petri::formula::Formula;
use crate::text::excerpt;

/// Limits that keep a formula's recursion shallow.
const MAX_DEPTH: usize = 100;
const MAX_OPERANDS: usize = 1000;

/// A part of a formula, or what is wrong with it.
pub(super) type Term = Result<Formula, String>;

/// What the names in an expression stand for.
pub(super) trait Scope {
    /// The number of tokens in `place`, of one colour or of all.
    fn tokens(&mut self, place: &str, colour: Option<&str>) -> Term;

    fn capacity(&mut self, place: &str) -> Term;

    fn constant(&self, name: &str) -> Term;

    /// Whether the tool tells integers from real numbers.
    fn has_integers(&self) -> bool {
        false
    }

    fn is_real(&self, _constant: &str) -> bool {
        true
    }
}

/// What an expression is to give. In a whole number, GreatSPN's division rounds down.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Numbers {
    Real,
    Whole,
}

/// A part of an expression, read both ways, since what follows it may decide which is meant.
struct Part {
    real: Formula,
    /// With division that drops the remainder, unless the part has a real number in it.
    whole: Option<Formula>,
}

impl Part {
    fn new(formula: Formula, is_real: bool) -> Self {
        Self { whole: (!is_real).then(|| formula.clone()), real: formula }
    }

    /// What `build` makes of `parts`, each way that they can all be read.
    fn of<const N: usize>(
        mut parts: [Self; N],
        build: impl Fn([Formula; N], Numbers) -> Formula,
    ) -> Self {
        let wholes: Option<Vec<_>> = parts.iter_mut().map(|part| part.whole.take()).collect();
        let wholes = wholes.and_then(|wholes| wholes.try_into().ok());
        Self {
            real: build(parts.map(|part| part.real), Numbers::Real),
            whole: wholes.map(|wholes| build(wholes, Numbers::Whole)),
        }
    }

    fn apply(self, function: fn(f64) -> f64) -> Self {
        Self::of([self], |[argument], _| Formula::Function(function, argument.into()))
    }

    fn combine(self, operator: Operator, other: Self) -> Self {
        Self::of([self, other], |both, _| Formula::Operation(operator, both.into()))
    }

    fn divide(self, divisor: Self) -> Self {
        Self::of([self, divisor], |both, numbers| match numbers {
            Numbers::Real => Formula::Operation(|a, b| a / b, both.into()),
            Numbers::Whole => Formula::Operation(|a, b| (a / b).trunc(), both.into()),
        })
    }

    fn choose(parts: [Self; 3]) -> Self {
        Self::of(parts, |parts, _| Formula::If(parts.into()))
    }

    fn read_as(self, numbers: Numbers) -> Formula {
        self.whole.filter(|_| numbers == Numbers::Whole).unwrap_or(self.real)
    }
}

/// A [`Part`], or what is wrong with it.
type Parse = Result<Part, String>;

pub(super) fn read(label: &Label, numbers: Numbers, scope: &mut dyn Scope) -> Parsed<Formula> {
    label.blame(parse(&label.text, numbers, scope))
}

pub(super) fn parse(text: &str, numbers: Numbers, scope: &mut dyn Scope) -> Term {
    let mut parser = Parser { rest: text, scope, depth: 0, operands: 0 };
    let formula = parser.expression(0)?.read_as(numbers);
    if parser.rest.trim().is_empty() { Ok(formula) } else { Err(parser.missing("an operator")) }
}

type Operator = fn(f64, f64) -> f64;

const COMPARISON: u8 = 5;
const SIGN: u8 = 8;

/// Each with its precedence. One that starts with another comes before it.
const OPERATORS: [(&str, u8, Operator); 14] = [
    ("<->", 1, |a, b| f64::from((a != 0.0) == (b != 0.0))),
    ("->", 2, |a, b| f64::from(a == 0.0 || b != 0.0)),
    ("||", 3, |a, b| f64::from(a != 0.0 || b != 0.0)),
    ("&&", 4, |a, b| f64::from(a != 0.0 && b != 0.0)),
    ("==", COMPARISON, |a, b| f64::from(a == b)),
    ("!=", COMPARISON, |a, b| f64::from(a != b)),
    ("<=", COMPARISON, |a, b| f64::from(a <= b)),
    (">=", COMPARISON, |a, b| f64::from(a >= b)),
    ("<", COMPARISON, |a, b| f64::from(a < b)),
    (">", COMPARISON, |a, b| f64::from(a > b)),
    ("+", 6, |a, b| a + b),
    ("-", 6, |a, b| a - b),
    ("*", 7, |a, b| a * b),
    ("/", 7, |a, b| a / b),
];

struct Parser<'a> {
    rest: &'a str,
    scope: &'a mut dyn Scope,
    depth: usize,
    operands: usize,
}

impl<'a> Parser<'a> {
    /// Reads on while the operators have at least the precedence `least`.
    fn expression(&mut self, least: u8) -> Parse {
        (self.depth, self.operands) = (self.depth + 1, self.operands + 1);
        if self.depth > MAX_DEPTH || self.operands > MAX_OPERANDS {
            return Err("it nests more than 100 deep, or has more than 1,000 terms".into());
        }
        let mut left = self.operand()?;
        while let Some(&(sign, precedence, operator)) =
            OPERATORS.iter().find(|(sign, ..)| self.rest.trim_start().starts_with(sign))
            && precedence >= least
        {
            self.skip(sign);
            let right = self.expression(precedence + 1)?;
            left = if sign == "/" { left.divide(right) } else { left.combine(operator, right) };
            if precedence == COMPARISON {
                let numbers =
                    if self.scope.has_integers() { Numbers::Whole } else { Numbers::Real };
                left = Part::new(left.read_as(numbers), false);
            }
        }
        self.depth -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Parse {
        if self.skip("(") {
            self.expression_until(")")
        } else if self.skip("-") {
            Ok(self.expression(SIGN)?.apply(|x| -x))
        } else if self.skip("+") {
            self.expression(SIGN)
        } else if self.skip("!") {
            Ok(self.expression(COMPARISON)?.apply(|x| f64::from(x == 0.0)))
        } else if self.skip("#") {
            Ok(Part::new(self.tokens()?, false))
        } else if self.skip("cap(") {
            let place = self.text_until_parenthesis()?;
            Ok(Part::new(self.scope.capacity(place)?, false))
        } else if self.rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            self.number()
        } else {
            self.named()
        }
    }

    /// The count of tokens that follows a `#`.
    fn tokens(&mut self) -> Term {
        if !self.skip("(") {
            let place = self.word()?;
            return self.scope.tokens(place, None);
        }
        // In an arc's list of colours, PIPE writes the comma as `@`.
        let inside = self.text_until_parenthesis()?;
        match inside.split_once([',', '@']) {
            Some((place, colour)) => self.scope.tokens(place.trim(), Some(colour.trim())),
            None => self.scope.tokens(inside, None),
        }
    }

    fn named(&mut self) -> Parse {
        match self.word()? {
            "True" => Ok(Part::new(Formula::Number(1.0), false)),
            "False" => Ok(Part::new(Formula::Number(0.0), false)),
            "when" => {
                let (condition, then) = (self.expression_until(":")?, self.expression_until(";")?);
                let is_last = self.skip("ever");
                let otherwise =
                    if is_last { self.expression_until(";") } else { self.expression(0) };
                Ok(Part::choose([condition, then, otherwise?]))
            }
            name if self.skip("[") => self.call(name, "]"),
            name if self.skip("(") => self.call(name, ")"),
            name => Ok(Part::new(self.scope.constant(name)?, self.scope.is_real(name))),
        }
    }

    fn call(&mut self, name: &str, closing: &str) -> Parse {
        let mut arguments = vec![self.expression(0)?];
        while self.skip(",") {
            arguments.push(self.expression(0)?);
        }
        self.expect(closing)?;

        let unknown = format!("no function `{name}` of {} arguments is simulated", arguments.len());
        let (name, first) = (&*name.to_lowercase(), arguments.remove(0));
        match (name, arguments.len()) {
            ("if", 2) => Ok(Part::choose([first, arguments.remove(0), arguments.remove(0)])),
            ("fract", 1) => Ok(first.divide(arguments.remove(0))),
            (_, 1) => Ok(first.combine(binary(name).ok_or(unknown)?, arguments.remove(0))),
            (_, 0) => {
                let result = first.apply(unary(name).ok_or(unknown)?);
                Ok(match name {
                    "abs" | "factorial" => result,
                    "ceil" | "floor" | "round" => Part::new(result.real, false),
                    _ => Part::new(result.real, true),
                })
            }
            _ => Err(unknown),
        }
    }

    fn number(&mut self) -> Parse {
        let mut last = ' ';
        let digits = self.take_while(|c| {
            let follows_exponent = matches!(mem::replace(&mut last, c), 'e' | 'E');
            c.is_ascii_digit() || ".eE".contains(c) || follows_exponent && "+-".contains(c)
        });
        let number = digits.parse().map_err(|_| format!("`{digits}` is not a number"))?;
        Ok(Part::new(Formula::Number(number), digits.contains(['.', 'e', 'E'])))
    }

    fn word(&mut self) -> Result<&'a str, String> {
        let word = self.take_while(|c| c.is_alphanumeric() || c == '_');
        if word.is_empty() { Err(self.missing("a number or a name")) } else { Ok(word) }
    }

    fn text_until_parenthesis(&mut self) -> Result<&'a str, String> {
        let text = self.take_while(|c| c != ')').trim();
        self.expect(")").map(|()| text)
    }

    fn expression_until(&mut self, closing: &str) -> Parse {
        let formula = self.expression(0)?;
        self.expect(closing).map(|()| formula)
    }

    fn take_while(&mut self, mut fits: impl FnMut(char) -> bool) -> &'a str {
        let rest = self.rest.trim_start();
        let (taken, rest) = rest.split_at(rest.find(|c| !fits(c)).unwrap_or(rest.len()));
        self.rest = rest;
        taken
    }

    /// Passes any blanks, and `sign` if it comes next.
    fn skip(&mut self, sign: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(sign).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, sign: &str) -> Result<(), String> {
        if self.skip(sign) { Ok(()) } else { Err(self.missing(&format!("`{sign}`"))) }
    }

    fn missing(&self, what: &str) -> String {
        match self.rest.trim() {
            "" => format!("{what} is missing at the end"),
            rest => format!("{what} is missing before `{}`", excerpt(rest)),
        }
    }
}

fn unary(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "abs" => f64::abs,
        "ceil" => f64::ceil,
        "floor" => f64::floor,
        "round" => f64::round,
        "sqrt" => f64::sqrt,
        "exp" => f64::exp,
        "log" => f64::ln,
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        "factorial" => |n| factorial(n as u64),
        _ => return None,
    })
}

fn binary(name: &str) -> Option<Operator> {
    Some(match name {
        "min" => f64::min,
        "max" => f64::max,
        "pow" => f64::powf,
        "mod" => |a, b| a % b,
        "binomial" => |n, k| binomial(n as u64, k as u64),
        _ => return None,
    })
}

/// How a character changes the depth of brackets.
fn nesting(c: char) -> i32 {
    i32::from("([".contains(c)) - i32::from(")]".contains(c))
}

/// Whether no bracket in `text` closes one that opened before it.
pub(super) fn is_balanced(text: &str) -> bool {
    text.chars().try_fold(0, |depth, c| Some(depth + nesting(c)).filter(|&it| it >= 0)).is_some()
}

/// The parts of `list` between the commas that are in no brackets.
pub(super) fn split_list(list: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0;
    let parts = list.split(move |c| {
        depth += nesting(c);
        c == ',' && depth == 0
    });
    parts.map(str::trim)
}
