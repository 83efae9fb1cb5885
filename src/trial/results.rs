//! Compares the results that the simulator has recorded in two runs.

use std::collections::BTreeMap;

use super::testimony::Testimony;

/// Sums that are made in another order differ by less than this share.
const ROUNDING: f64 = 1e-9;

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Comparison {
    /// How many results were the same.
    pub same: usize,
    pub differences: Vec<Difference>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Difference {
    pub name: String,
    /// Its value in each run, if that has it.
    pub values: [Option<String>; 2],
}

/// Each result of the first run has to be on some processor of the second, and on none with
/// another value.
pub(crate) fn compare(runs: [&[Testimony]; 2]) -> Comparison {
    // A result may be recorded several times, so each processor has a list of values for it.
    let mut all = BTreeMap::<&str, [BTreeMap<usize, Vec<&str>>; 2]>::new();
    for (run, witnesses) in runs.into_iter().enumerate() {
        for (processor, witness) in witnesses.iter().enumerate() {
            for (name, value) in &witness.results {
                all.entry(name).or_default()[run].entry(processor).or_default().push(value);
            }
        }
    }
    let mut comparison = Comparison::default();
    for (name, [first, second]) in all {
        let expected = first.values().next().map_or(&[][..], Vec::as_slice);
        let unlike = second.values().find(|values| !are_same(expected, values));
        if unlike.is_none() && !second.is_empty() {
            comparison.same += 1;
            continue;
        }
        let found = unlike.map_or(&[][..], Vec::as_slice);
        let at = expected.iter().zip(found).take_while(|(a, b)| is_same(a, b)).count();
        let values = [expected, found].map(|values| values.get(at).map(|&it| it.into()));
        comparison.differences.push(Difference { name: name.into(), values });
    }
    comparison
}

fn are_same(a: &[&str], b: &[&str]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b))
}

fn is_same(a: &str, b: &str) -> bool {
    // A count is exact, however large.
    let fraction = |text: &str| text.parse::<f64>().ok().filter(|_| text.contains('.'));
    a == b || fraction(a).zip(fraction(b)).is_some_and(|(a, b)| (a - b).abs() <= ROUNDING * a.abs())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn witness(results: &[(&str, &str)]) -> Testimony {
        let results = results.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        Testimony { results, ..Testimony::default() }
    }

    #[test]
    fn a_result_may_be_on_several_ranks_but_not_missing_extra_or_split() {
        let sequential =
            [witness(&[("both", "1"), ("lost", "2"), ("mean", "0.3"), ("split", "9")])];
        let ranks = [
            witness(&[("both", "1"), ("mean", "0.30000000000000004"), ("split", "9")]),
            witness(&[("both", "1"), ("extra", "0"), ("split", "0")]),
        ];
        let Comparison { same, differences } = compare([&sequential, &ranks]);
        let shown = |it: &Difference| format!("{} {:?}", it.name, it.values);
        assert_eq!(same, 2);
        assert_eq!(
            Vec::from_iter(differences.iter().map(shown)),
            [
                r#"extra [None, Some("0")]"#,
                r#"lost [Some("2"), None]"#,
                r#"split [Some("9"), Some("0")]"#
            ]
        );
    }
}
