//! The expressions of PIPE and GreatSPN. The two never give one text different meanings, so one
//! parser reads both: `ceil(#(P0) / 2)` and `Ceil[#P0 / 2]`.

use std::mem;

use statrs::function::factorial::{binomial, factorial};

use super::xml::{Label, Parsed};
use crate::models::petri::formula::Formula;
use crate::text::excerpt;

/// These keep a formula's recursion shallow.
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
}

/// What an expression is to give. In a whole number, GreatSPN's division rounds down.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Numbers {
    Real,
    Whole,
}

pub(super) fn read(label: &Label, numbers: Numbers, scope: &mut dyn Scope) -> Parsed<Formula> {
    label.blame(parse(&label.text, numbers, scope))
}

pub(super) fn parse(text: &str, numbers: Numbers, scope: &mut dyn Scope) -> Term {
    let mut parser = Parser { rest: text, numbers, scope, depth: 0, operands: 0 };
    let formula = parser.expression(0)?;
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
    numbers: Numbers,
    scope: &'a mut dyn Scope,
    depth: usize,
    operands: usize,
}

impl<'a> Parser<'a> {
    /// Reads on while the operators have at least the precedence `least`.
    fn expression(&mut self, least: u8) -> Term {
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
            let operator = if sign == "/" { self.division() } else { operator };
            left = Formula::Operation(operator, vec![left, self.expression(precedence + 1)?]);
        }
        self.depth -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Term {
        if self.skip("(") {
            self.expression_until(")")
        } else if self.skip("-") {
            Ok(Formula::Function(|x| -x, Box::new(self.expression(SIGN)?)))
        } else if self.skip("+") {
            self.expression(SIGN)
        } else if self.skip("!") {
            Ok(Formula::Function(|x| f64::from(x == 0.0), Box::new(self.expression(COMPARISON)?)))
        } else if self.skip("#(") {
            // In an arc's list of colours, PIPE writes the comma as `@`.
            let inside = self.text_until_parenthesis()?;
            match inside.split_once([',', '@']) {
                Some((place, colour)) => self.scope.tokens(place.trim(), Some(colour.trim())),
                None => self.scope.tokens(inside, None),
            }
        } else if self.skip("#") {
            let place = self.word()?;
            self.scope.tokens(place, None)
        } else if self.skip("cap(") {
            let place = self.text_until_parenthesis()?;
            self.scope.capacity(place)
        } else if self.rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            self.number()
        } else {
            self.named()
        }
    }

    fn named(&mut self) -> Term {
        match self.word()? {
            "True" => Ok(Formula::Number(1.0)),
            "False" => Ok(Formula::Number(0.0)),
            "when" => {
                let (condition, then) = (self.expression_until(":")?, self.expression_until(";")?);
                let is_last = self.skip("ever");
                let otherwise =
                    if is_last { self.expression_until(";") } else { self.expression(0) };
                Ok(Formula::If(Box::new([condition, then, otherwise?])))
            }
            name if self.skip("[") => self.call(name, "]"),
            name if self.skip("(") => self.call(name, ")"),
            name => self.scope.constant(name),
        }
    }

    fn call(&mut self, name: &str, closing: &str) -> Term {
        let function = name.to_lowercase();
        let rounds = matches!(&*function, "ceil" | "floor" | "round");
        let inner = if rounds { Numbers::Real } else { self.numbers };
        let outer = mem::replace(&mut self.numbers, inner);
        let mut arguments = vec![self.expression(0)?];
        while self.skip(",") {
            arguments.push(self.expression(0)?);
        }
        self.expect(closing)?;
        self.numbers = outer;

        let unknown = format!("no function `{name}` of {} arguments is simulated", arguments.len());
        match (&*function, arguments.len()) {
            ("if", _) => arguments.try_into().map(Formula::If).or(Err(unknown)),
            ("fract", 2) => Ok(Formula::Operation(self.division(), arguments)),
            (name, 2) => Ok(Formula::Operation(binary(name).ok_or(unknown)?, arguments)),
            (name, 1) => {
                Ok(Formula::Function(unary(name).ok_or(unknown)?, arguments.remove(0).into()))
            }
            _ => Err(unknown),
        }
    }

    fn division(&self) -> Operator {
        match self.numbers {
            Numbers::Real => |a, b| a / b,
            Numbers::Whole => |a, b| (a / b).trunc(),
        }
    }

    fn number(&mut self) -> Term {
        let mut last = ' ';
        let digits = self.take_while(|c| {
            let follows_exponent = matches!(mem::replace(&mut last, c), 'e' | 'E');
            c.is_ascii_digit() || ".eE".contains(c) || follows_exponent && "+-".contains(c)
        });
        digits.parse().map(Formula::Number).map_err(|_| format!("`{digits}` is not a number"))
    }

    fn word(&mut self) -> Result<&'a str, String> {
        let word = self.take_while(|c| c.is_alphanumeric() || c == '_');
        if word.is_empty() { Err(self.missing("a number or a name")) } else { Ok(word) }
    }

    fn text_until_parenthesis(&mut self) -> Result<&'a str, String> {
        let text = self.take_while(|c| c != ')').trim();
        self.expect(")").map(|()| text)
    }

    fn expression_until(&mut self, closing: &str) -> Term {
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
