//! The values that cells start with. Each way of giving them overrides those before it.

use std::path::Path;

use super::grid::{Grid, tuple};
use super::ma::{Folder, Group, Place, Tokens, code, lines, unterminated_line};
use super::rules::{UNDEFINED, Value};
use crate::Result;
use crate::warning::{Code, Warning};

pub(super) fn read(
    group: &Group,
    grid: &Grid,
    folder: &mut Folder,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Value>> {
    let (word, place) = group.word("initialValue")?;
    let mut values = vec![value(word, place)?; grid.cells()];
    spaced_rows(group, grid, &mut values)?;
    digit_rows(group, grid, &mut values)?;
    if let Ok((name, place)) = group.word("initialCellsValue") {
        let (file, text) = folder.open(name, place)?;
        warnings.extend(assignments(&file, &text, grid, &mut values)?);
    }
    if let Ok((name, place)) = group.word("initialMapValue") {
        let (file, text) = folder.open(name, place)?;
        let unterminated = unterminated_line(&text);
        let mut given = lines(&file, &text).filter(|(line, _)| !code(line).trim().is_empty());
        for (index, slot) in values.iter_mut().enumerate() {
            let (line, place) = given.next().ok_or_else(|| {
                place.error(format_args!("{name} has {index} values for {} cells", grid.cells()))
            })?;
            *slot = value(code(line), &place)?;
            if Some(place.line()) == unterminated {
                warnings.push(read_in_spite_of_cdpp(&place, "stops for lack of values"));
            }
        }
        warnings.extend(given.next().map(|(_, place)| {
            misfit(format!("{place}: the values from here on have no cell, and were left out."))
        }));
    }
    Ok(values)
}

fn value(text: &str, place: &Place) -> Result<Value> {
    let mut tokens = Tokens::of(text, place);
    let number = if tokens.accept("?") { Some(UNDEFINED) } else { tokens.number() };
    match number {
        Some(number) if tokens.is_done() => Ok(Value::new(number)),
        Some(_) => Err(place.error(format_args!("`{}` is not one number", text.trim()))),
        None => Err(tokens.expected("a number or `?`")),
    }
}

/// The cells of the row whose number is `word`.
fn row<'a>(
    (word, place): (&str, &Place),
    grid: &Grid,
    values: &'a mut [Value],
) -> Result<&'a mut [Value]> {
    let &[height, width] = grid.sides() else {
        return Err(place.error("rows of initial values need a space of two dimensions"));
    };
    let row = word.parse().ok().and_then(|row| values.chunks_mut(width as usize).nth(row));
    row.ok_or_else(|| place.error(format_args!("`{word}` is not a row from 0 to {}", height - 1)))
}

/// `initialRow : 3  1 0.5 ? 2`
fn spaced_rows(group: &Group, grid: &Grid, values: &mut [Value]) -> Result<()> {
    for entry in group.all("initialRow") {
        let mut words = entry.words();
        while let Some(number) = words.next() {
            let row = row(number, grid, values)?;
            let width = row.len();
            for slot in row {
                let short = || number.1.error(format_args!("the row needs {width} values"));
                let (word, place) = words.next().ok_or_else(short)?;
                *slot = value(word, place)?;
            }
        }
    }
    Ok(())
}

/// `initialRowValue : 3  10?2`
fn digit_rows(group: &Group, grid: &Grid, values: &mut [Value]) -> Result<()> {
    let mut words = group.words("initialRowValue");
    while let Some(number) = words.next() {
        let row = row(number, grid, values)?;
        let digits = words.next().map_or("", |(digits, _)| digits);
        let (given, width) = (digits.chars().count(), row.len());
        if given != width {
            return Err(number
                .1
                .error(format_args!("the row has {given} digits for {width} cells")));
        }
        for (slot, digit) in row.iter_mut().zip(digits.chars()) {
            *slot = Value::new(digit.to_digit(10).map_or(UNDEFINED, f64::from));
        }
    }
    Ok(())
}

/// The `(i,j) = value` lines of a .val file. CD++ knows no comments there, but looks at nothing
/// before the bracket or after the number.
fn assignments(file: &Path, text: &str, grid: &Grid, values: &mut [Value]) -> Result<Vec<Warning>> {
    let (mut first, mut doubts) = (None, 0);
    let (unterminated, mut warnings) = (unterminated_line(text), Vec::new());
    for (line, place) in lines(file, text) {
        let is_comment = code(line).trim().is_empty();
        let doubt = match assignment(line, &place) {
            None | Some(Err(_)) if is_comment => continue,
            None if !line.contains(['(', '=']) && !line.starts_with(char::is_numeric) => continue,
            None => "left out a line that is not `(i,j) = value`".into(),
            Some(read) => {
                let (position, value) = read?;
                if let Some(cell) = grid.cell(&position) {
                    values[cell.index()] = value;
                    if Some(place.line()) == unterminated {
                        warnings.push(read_in_spite_of_cdpp(&place, "runs without this value"));
                    }
                    if !is_comment {
                        continue;
                    }
                    "applied a line in spite of its `%`, as CD++ does".into()
                } else {
                    let (position, sides) = (tuple(&position), tuple(grid.sides()));
                    format!("left out {position}, which is outside the space {sides}")
                }
            }
        };
        first.get_or_insert_with(|| format!("{place}: {doubt}"));
        doubts += 1;
    }
    warnings
        .extend(first.map(|first| misfit(format!("{first} (doubtful lines in all: {doubts})."))));
    Ok(warnings)
}

fn assignment(line: &str, place: &Place) -> Option<Result<(Vec<i64>, Value)>> {
    let (cell, number) = line[line.find('(')?..].split_once('=')?;
    let number = number.split(['%', ';', '/', '\\']).next().unwrap_or_default();
    Some(Tokens::of(cell, place).tuple().and_then(|cell| Ok((cell, value(number, place)?))))
}

/// For a last line that has no line break. `outcome` is what CD++ does without it.
fn read_in_spite_of_cdpp(place: &Place, outcome: &str) -> Warning {
    Code::UnterminatedLine.warning(
        format!(
            "{place}: no line break ends this last line. It was read, but CD++ drops it and \
             {outcome}."
        ),
        "End the line, or delete it, so that both read the same.",
    )
}

fn misfit(message: String) -> Warning {
    Code::InitialValues.warning(message, "Make the file fit the cell space.")
}
