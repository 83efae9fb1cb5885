//! Deals a chart's lines out to panels, so that each has few enough to follow.

/// The most lines in one panel.
pub(super) const MOST_LINES: usize = 5;

/// What speaks against one way to deal out lines. The way with the least drawback is chosen.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Drawback {
    /// Whether too many lines are left that differ in several respects, and so have no plain order.
    is_jumbled: bool,
    panels: usize,
    /// Whether the lines of one panel have to be [shared out](share_out) among several.
    is_shared_out: bool,
}

/// Chooses which respects get a panel for each of their values. A respect is something in which a
/// chart's lines differ, such as a setting, and `values` tells how many values each has. Among
/// equally good ways, the earlier respects get the panels.
pub(super) fn choose(values: &[usize]) -> Vec<bool> {
    let mut ways = vec![Vec::new()];
    for _ in values {
        let with =
            |has_panels| ways.iter().map(move |way: &Vec<bool>| [&way[..], &[has_panels]].concat());
        ways = with(false).chain(with(true)).collect();
    }
    ways.into_iter().min_by_key(|way| drawback(values, way)).unwrap_or_default()
}

fn drawback(values: &[usize], has_panels: &[bool]) -> Drawback {
    let (mut panels, mut lines, mut respects) = (1, 1, 0);
    for (&count, &has_panels) in values.iter().zip(has_panels) {
        *if has_panels { &mut panels } else { &mut lines } *= count;
        respects += usize::from(!has_panels && count > 1);
    }
    let is_shared_out = lines > MOST_LINES;
    Drawback {
        is_jumbled: is_shared_out && respects > 1,
        panels: panels * lines.div_ceil(MOST_LINES),
        is_shared_out,
    }
}

/// `lines` in as few groups as will do, of nearly equal size.
pub(super) fn share_out<T>(lines: &[T]) -> impl Iterator<Item = &[T]> {
    lines.chunks(lines.len().div_ceil(lines.len().div_ceil(MOST_LINES).max(1)).max(1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fewest_panels_are_chosen() {
        assert_eq!(choose(&[2, 2]), [false, false]);
        assert_eq!(choose(&[3, 5]), [true, false]);
        assert_eq!(choose(&[2, 3]), [true, false]);
        assert_eq!(choose(&[2, 8]), [true, false]);
        assert_eq!(choose(&[1, 4, 2, 2]), [false, true, false, false]);
    }

    #[test]
    fn many_lines_are_shared_out_evenly() {
        let sizes = |lines| Vec::from_iter(share_out(&vec![(); lines]).map(<[()]>::len));
        assert_eq!([sizes(5), sizes(6), sizes(11)], [vec![5], vec![3, 3], vec![4, 4, 3]]);
    }
}
