//! How much there is to copy in an LP's state.
//!
//! It is counted and not timed, so that the same inputs always give the same forecast.

use std::mem;

use serde::Serialize;
use serde_json::Value;

/// What a state holds on the heap. One that holds nothing there has no size.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct StateSize {
    /// Its lists that are not empty, each of which takes an allocation.
    pub lists: usize,
    pub values: usize,
}

impl StateSize {
    pub(super) fn of<S: Serialize>(state: &S) -> Self {
        let mut size = Self::default();
        if mem::needs_drop::<S>() {
            size.add(&serde_json::to_value(state).unwrap_or_default());
        }
        size
    }

    fn add(&mut self, value: &Value) {
        match value {
            Value::Array(items) => {
                self.lists += usize::from(!items.is_empty());
                items.iter().for_each(|item| self.add(item));
            }
            Value::Object(fields) => fields.values().for_each(|field| self.add(field)),
            _ => self.values += 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_on_the_heap_counts() {
        assert_eq!(StateSize::of(&[1, 2, 3]), StateSize::default());
        let nested = vec![vec![1, 2], vec![], vec![3]];
        assert_eq!(StateSize::of(&nested), StateSize { lists: 3, values: 3 });
    }
}
