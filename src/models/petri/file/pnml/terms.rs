//! The terms of a symmetric net, and their values once its variables are bound.

use std::cell::Cell;
use std::rc::Rc;

/// The most steps that unfolding one net may take, which is a few seconds.
const MAX_STEPS: u64 = 200_000_000;

/// The most colours that the value of one term may have.
const MAX_BAG: usize = 2_000_000;

/// A term whose value is a colour, a whole number, or 1 for true and 0 for false.
pub(super) enum Scalar {
    Constant(i64),
    /// By its position in the binding.
    Variable(usize),
    /// An operator, applied from the left.
    Fold(Operator, Vec<Scalar>),
    /// The entry of a table at the position that the term gives.
    Lookup(Rc<[i64]>, Box<Scalar>),
    Cardinality(Box<Bag>),
}

/// An operation on two values, which gives `None` where its value is undefined.
pub(super) type Operator = fn(i64, i64) -> Option<i64>;

/// A term whose value is a multiset of colours.
pub(super) enum Bag {
    One(Scalar),
    /// Each colour of a sort of this size.
    All(i64),
    Each(Rc<[i64]>),
    Sum(Vec<Bag>),
    /// No colour goes below none.
    Difference(Box<Bag>, Box<Bag>),
    /// As many of each colour as the first has, if the second has any.
    Within(Box<Bag>, Box<Bag>),
    Times(Scalar, Box<Bag>),
    /// All tuples of the components' colours. Each component comes with the size of its sort.
    Product(Vec<(Bag, i64)>),
}

/// Colours in order, each with its number of tokens.
pub(super) type Multiset = Vec<(i64, u64)>;

/// A value, or why there is none.
pub(super) type Value<T> = Result<T, &'static str>;

const TOO_LARGE: &str = "the net is too large to unfold: a term has more than 2,000,000 colours";

/// The colours of a transition's variables, and the work done so far on the whole net.
#[derive(Default)]
pub(super) struct Binding {
    pub colours: Vec<i64>,
    steps: Cell<u64>,
}

impl Binding {
    pub fn spend(&self, steps: usize) -> Value<()> {
        self.steps.set(self.steps.get() + steps as u64);
        let affordable = self.steps.get() <= MAX_STEPS;
        affordable.then_some(()).ok_or("the net is too large to unfold in 200,000,000 steps")
    }

    pub fn scalar(&self, term: &Scalar) -> Value<i64> {
        const UNDEFINED: &str = "this term divides by zero or overflows";
        self.spend(1)?;
        Ok(match term {
            Scalar::Constant(value) => *value,
            Scalar::Variable(at) => self.colours[*at],
            Scalar::Fold(operator, operands) => {
                let mut values = operands.iter().map(|operand| self.scalar(operand));
                let first = values.next().ok_or("an operator has no operands")??;
                values.try_fold(first, |left, right| operator(left, right?).ok_or(UNDEFINED))?
            }
            Scalar::Lookup(table, at) => table[self.scalar(at)? as usize],
            Scalar::Cardinality(bag) => {
                let counts = self.bag(bag)?.into_iter().map(|(_, count)| count);
                i64::try_from(counts.fold(0, u64::saturating_add)).or(Err(UNDEFINED))?
            }
        })
    }

    pub fn bag(&self, term: &Bag) -> Value<Multiset> {
        let mut bag: Multiset = match term {
            Bag::One(colour) => vec![(self.scalar(colour)?, 1)],
            Bag::All(size) => (0..bounded(*size as usize)? as i64).map(|at| (at, 1)).collect(),
            Bag::Each(colours) => colours.iter().map(|&colour| (colour, 1)).collect(),
            Bag::Sum(terms) => terms.iter().try_fold(Vec::new(), |mut sum, term| {
                sum.extend(self.bag(term)?);
                bounded(sum.len()).and(Ok(sum))
            })?,
            Bag::Difference(left, right) => self.combine(left, right, u64::saturating_sub)?,
            Bag::Within(left, right) => self.combine(left, right, |a, b| a * b.min(1))?,
            Bag::Times(factor, term) => {
                let factor = u64::try_from(self.scalar(factor)?).or(Err("a weight is negative"))?;
                let scale = |(colour, count): (i64, u64)| (colour, count.saturating_mul(factor));
                self.bag(term)?.into_iter().map(scale).collect()
            }
            Bag::Product(components) => self.product(components)?,
        };
        // A multiset costs an allocation, which is worth several steps of arithmetic.
        self.spend(4 + bag.len())?;
        bag.retain(|&(_, count)| count > 0);
        bag.sort_unstable();
        bag.dedup_by(|later, first| {
            let same = later.0 == first.0;
            first.1 = first.1.saturating_add(if same { later.1 } else { 0 });
            same
        });
        Ok(bag)
    }

    fn combine(&self, left: &Bag, right: &Bag, counts: fn(u64, u64) -> u64) -> Value<Multiset> {
        let (mut left, right) = (self.bag(left)?, self.bag(right)?);
        for (colour, count) in &mut left {
            let found = right.binary_search_by_key(colour, |entry| entry.0);
            *count = counts(*count, found.map_or(0, |at| right[at].1));
        }
        Ok(left)
    }

    fn product(&self, components: &[(Bag, i64)]) -> Value<Multiset> {
        components.iter().try_fold(vec![(0, 1_u64)], |tuples, (component, size)| {
            let component = self.bag(component)?;
            self.spend(bounded(tuples.len().saturating_mul(component.len()))?)?;
            let extend = |(tuple, times): (i64, u64)| {
                let longer = move |&(colour, count): &(i64, u64)| {
                    (tuple * size + colour, times.saturating_mul(count))
                };
                component.iter().map(longer)
            };
            Ok(tuples.into_iter().flat_map(extend).collect())
        })
    }
}

fn bounded(colours: usize) -> Value<usize> {
    if colours <= MAX_BAG { Ok(colours) } else { Err(TOO_LARGE) }
}

/// The comparison that PNML calls `tag`.
pub(super) fn comparison(tag: &str) -> Option<Operator> {
    Some(match tag {
        "equality" => |a, b| Some((a == b).into()),
        "inequality" => |a, b| Some((a != b).into()),
        "lessthan" | "lt" | "ltp" => |a, b| Some((a < b).into()),
        "lessthanorequal" | "leq" => |a, b| Some((a <= b).into()),
        "greaterthan" | "gt" | "gtp" => |a, b| Some((a > b).into()),
        "greaterthanorequal" | "geq" => |a, b| Some((a >= b).into()),
        _ => return None,
    })
}

/// The operator on whole numbers that PNML calls `tag`.
pub(super) fn arithmetic(tag: &str) -> Option<Operator> {
    Some(match tag {
        "addition" => i64::checked_add,
        "subtraction" => i64::checked_sub,
        "mult" => i64::checked_mul,
        "div" => i64::checked_div_euclid,
        "mod" => i64::checked_rem_euclid,
        _ => return None,
    })
}
