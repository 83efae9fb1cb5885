//! Commands and flags as a user can paste them into a shell.

use super::shown::printable;

/// `words` as one line that a POSIX shell splits into the same words, and that is safe to print.
pub(crate) fn quoted(words: &[String]) -> String {
    Vec::from_iter(words.iter().map(|word| quote(word))).join(" ")
}

/// The name of a file as a word that no program takes for an option.
pub(crate) fn operand(file: &str) -> String {
    if file.starts_with('-') && file != "-" { format!("./{file}") } else { file.into() }
}

/// The words that give the option `--name` a value, which may itself begin with a dash.
pub(crate) fn flag(name: &str, value: impl ToString) -> Vec<String> {
    match value.to_string() {
        value if value.starts_with('-') => vec![format!("--{name}={value}")],
        value => vec![format!("--{name}"), value],
    }
}

/// One word for a POSIX shell, in quotes if it needs them.
pub(crate) fn quote(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-+=.,/:@%".contains(c);
    if word.chars().all(is_plain) && !word.is_empty() && !word.starts_with('=') {
        return word.to_owned();
    } else if printable(word) == word {
        return format!("'{}'", word.replace('\'', r"'\''"));
    }
    // Only this form of quoting can spell a control character without holding one.
    let spell = |byte: u8| match byte {
        b' '..=b'~' if !b"'\\!".contains(&byte) => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("$'{}'", String::from_iter(word.bytes().map(spell)))
}
