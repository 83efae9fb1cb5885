//! From the text of a rule to its programs.

use super::Rule;
use super::library::{LIBRARY, Meaning};
use super::program::{Op, Program};
use super::value::{self, UNDEFINED, at_most, less, same, truth};
use crate::Result;
use crate::error::suggestion;
use crate::models::cell::grid::tuple;
use crate::models::cell::ma::{Place, Token, Tokens};
use crate::models::cell::neighbourhood::Neighbourhood;

/// How deep brackets, calls and signs may nest.
const MAX_NESTING: usize = 256;

/// The names that mean something without being in the library.
const KEYWORDS: [&str; 9] =
    ["t", "time", "truecount", "falsecount", "undefcount", "statecount", "cellpos", "if", "ifu"];

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Number,
    Truth,
    /// The type of `?`, the undefined value.
    Either,
}

/// How tightly an operator binds. As in CD++, `and` binds no tighter than `or`.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Any,
    Logic,
    Comparison,
    Sum,
    Product,
}

type Function = fn(f64, f64) -> f64;

/// An infix operator's level, its function, and the left operand that decides it alone.
fn operator(token: Token) -> Option<(Level, Function, Option<f64>)> {
    let (Token::Symbol(text) | Token::Name(text)) = token else { return None };
    Some(match text.to_ascii_lowercase().as_str() {
        "and" => (Level::Logic, value::and, Some(0.0)),
        "or" => (Level::Logic, value::or, Some(1.0)),
        "xor" => (Level::Logic, |a, b| (a - b).abs(), None),
        "imp" => (Level::Logic, |a, b| value::or(value::not(a), b), None),
        "eqv" => (Level::Logic, |a, b| truth(same(a, b)), None),
        "=" => (Level::Comparison, |a, b| truth(same(a, b)), None),
        "!=" => (Level::Comparison, |a, b| truth(!same(a, b)), None),
        "<" => (Level::Comparison, less, None),
        ">" => (Level::Comparison, |a, b| less(b, a), None),
        "<=" => (Level::Comparison, at_most, None),
        ">=" => (Level::Comparison, |a, b| at_most(b, a), None),
        "+" => (Level::Sum, |a, b| a + b, None),
        "-" => (Level::Sum, |a, b| a - b, None),
        "*" => (Level::Product, |a, b| a * b, None),
        "/" => (Level::Product, value::divide, None),
        _ => return None,
    })
}

/// Compiles the `RESULT DELAY { CONDITION }` that `tokens` begin with.
pub fn rule(tokens: &mut Tokens, neighbourhood: &Neighbourhood) -> Result<Rule> {
    let place = tokens.place().to_string();
    let mut part = |what: &str, wanted| {
        let mut compiler =
            Compiler { tokens, neighbourhood, program: Program::default(), depth: 0 };
        compiler.part(what, wanted).map(|()| compiler.program)
    };
    Ok(Rule {
        result: part("the rule's result", Type::Number)?,
        delay: part("the rule's delay", Type::Number)?,
        condition: part("the rule's condition", Type::Truth)?,
        place,
    })
}

struct Compiler<'a, 'b> {
    tokens: &'a mut Tokens<'b>,
    neighbourhood: &'a Neighbourhood,
    program: Program,
    depth: usize,
}

impl Compiler<'_, '_> {
    /// An expression in braces, or a bare constant.
    fn part(&mut self, what: &str, wanted: Type) -> Result<()> {
        let start = *self.tokens;
        if self.tokens.accept("{") {
            self.typed(Level::Any, wanted)?;
            return self.tokens.expect("}");
        }
        let bare = wanted == Type::Number && self.typed(Level::Product, wanted).is_ok();
        if bare && self.program.constant().is_some() {
            return Ok(());
        }
        Err(start.expected(format_args!("{what} in braces")))
    }

    fn typed(&mut self, above: Level, wanted: Type) -> Result<()> {
        let place = self.tokens.place();
        check(self.expression(above)?, wanted, place)
    }

    /// An expression whose operators all bind tighter than `above`.
    fn expression(&mut self, above: Level) -> Result<Type> {
        let place = self.tokens.place();
        if self.depth == MAX_NESTING {
            return Err(place.error(format_args!("the rule nests more than {MAX_NESTING} deep")));
        }
        self.depth += 1;
        let mut left = self.operand()?;
        while let Some((level, function, decided)) = operator(self.tokens.peek())
            && level > above
        {
            self.tokens.take();
            let operands = if level == Level::Logic { Type::Truth } else { Type::Number };
            check(left, operands, place)?;
            let jump = self.program.ops.len();
            self.program.ops.extend(decided.map(|decided| Op::Jump { decided, to: 0 }));
            self.typed(level, operands)?;
            self.program.push(Op::Binary(function));
            if let Some(decided) = decided {
                self.program.ops[jump] = Op::Jump { decided, to: self.program.ops.len() };
            }
            left = if level > Level::Comparison { Type::Number } else { Type::Truth };
        }
        if let Token::Other(_) = self.tokens.peek() {
            return Err(self.tokens.expected("an operator"));
        }
        self.depth -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Type> {
        let start = *self.tokens;
        match self.tokens.take() {
            Token::Number(number) => self.emit(Op::Constant(number), Type::Number),
            Token::Symbol("?") => self.emit(Op::Constant(UNDEFINED), Type::Either),
            Token::Symbol("+") => self.typed(Level::Product, Type::Number).map(|()| Type::Number),
            Token::Symbol("-") => {
                self.typed(Level::Product, Type::Number)?;
                self.emit(Op::Unary(|x| -x), Type::Number)
            }
            Token::Symbol("(") => {
                let mut ahead = *self.tokens;
                if ahead.number().is_some() && ahead.accept(",") {
                    *self.tokens = start;
                    return self.neighbour();
                }
                let inner = self.expression(Level::Any)?;
                self.tokens.expect(")").map(|()| inner)
            }
            Token::Name(name) => self.named(&name.to_ascii_lowercase(), start.place()),
            _ => Err(start.expected("a value")),
        }
    }

    fn neighbour(&mut self) -> Result<Type> {
        let place = self.tokens.place();
        let offset = self.tokens.tuple()?;
        let slot = self.neighbourhood.slot(&offset);
        if slot.is_none() {
            let offset = tuple(&offset);
            let fault = || format!("{place}: the rule reads {offset}, which is not in `neighbors`");
            self.program.fault.get_or_insert_with(fault);
        }
        self.emit(Op::Neighbour(slot.unwrap_or_default()), Type::Number)
    }

    fn named(&mut self, name: &str, place: &Place) -> Result<Type> {
        use Type::{Number, Truth};
        let (parameters, op, result): (&[Type], _, _) = match name {
            "t" => (&[], Op::Constant(1.0), Truth),
            // With arguments it is the F distribution.
            "f" if self.tokens.peek() != Token::Symbol("(") => (&[], Op::Constant(0.0), Truth),
            "time" => (&[], Op::Time, Number),
            "truecount" => return self.count(1.0),
            "falsecount" => return self.count(0.0),
            "undefcount" => return self.count(UNDEFINED),
            "statecount" => (&[Number], Op::Count, Number),
            "cellpos" => (&[Number], Op::Coordinate, Number),
            "if" => (&[Truth, Number, Number], Op::If, Number),
            "ifu" => (&[Truth, Number, Number, Number], Op::IfUndefined, Number),
            "not" => {
                self.typed(Level::Logic, Truth)?;
                (&[], Op::Unary(value::not), Truth)
            }
            "portvalue" | "send" => return Err(place.refuse(format_args!("a port (`{name}`)"))),
            _ => match meaning(name, place)? {
                Meaning::Constant(value) => (&[], Op::Constant(value), Number),
                Meaning::Unary(function) => (&[Number], Op::Unary(function), Number),
                Meaning::Test(function) => (&[Number], Op::Unary(function), Truth),
                Meaning::Binary(function) => (&[Number; 2], Op::Binary(function), Number),
                Meaning::Random(count, draw) => {
                    self.arguments(&[Number; 2][..count])?;
                    (count..2).for_each(|_| self.program.push(Op::Constant(0.0)));
                    (&[], Op::Draw(draw), Number)
                }
            },
        };
        self.arguments(parameters)?;
        self.emit(op, result)
    }

    fn arguments(&mut self, parameters: &[Type]) -> Result<()> {
        for (index, &wanted) in parameters.iter().enumerate() {
            self.tokens.expect(if index == 0 { "(" } else { "," })?;
            self.typed(Level::Any, wanted)?;
        }
        let mut ahead = *self.tokens;
        match parameters {
            [] => Ok(()),
            // `statecount(v, ~port)` is refused for its port, not for its comma.
            _ if ahead.accept(",") && ahead.peek() == Token::Other('~') => Err(ahead.expected("")),
            _ => self.tokens.expect(")"),
        }
    }

    fn count(&mut self, value: f64) -> Result<Type> {
        self.program.push(Op::Constant(value));
        self.emit(Op::Count, Type::Number)
    }

    fn emit(&mut self, op: Op, result: Type) -> Result<Type> {
        self.program.push(op);
        Ok(result)
    }
}

fn meaning(name: &str, place: &Place) -> Result<Meaning> {
    let found = LIBRARY.iter().find(|(known, _)| *known == name);
    found.map(|&(_, meaning)| meaning).ok_or_else(|| {
        let hint = suggestion(name, LIBRARY.iter().map(|(name, _)| *name).chain(KEYWORDS));
        place.error(format_args!("there is no function or constant `{name}`{hint}"))
    })
}

fn check(found: Type, wanted: Type, place: &Place) -> Result<()> {
    match (found, wanted) {
        (Type::Number, Type::Truth) => Err(place.error("expected a condition, but found a number")),
        (Type::Truth, Type::Number) => Err(place.error("expected a number, but found a condition")),
        _ => Ok(()),
    }
}
