//! Names the files that are given by mistake, so that no parser has to quote their bytes.
//!
//! A ROSS trace may begin with any small number, so no mark here is shorter than four bytes.

/// How much of a file is needed to tell.
pub(super) const OPENING_BYTES: usize = 4 << 10;

/// Compressed formats that may well hold an input, but are not read.
const OTHER_COMPRESSIONS: [(&[u8], &str); 2] =
    [(b"\xfd7zXZ\0", "xz"), (b"\x04\x22\x4d\x18", "lz4")];

/// Where a mark stands, its bytes, and what a file that has it is.
const MARKS: [(usize, &[u8], &str); 21] = [
    (0, b"PK\x03\x04", "a zip archive or a workbook; unpack it, or save the sheet as CSV"),
    (0, b"PK\x05\x06", "an empty zip archive"),
    (0, b"\xd0\xcf\x11\xe0\xa1\xb1", "a workbook; save the sheet as CSV"),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7z archive; unpack it"),
    (0, b"Rar!\x1a\x07", "a RAR archive; unpack it"),
    (257, b"ustar\0", "a tar archive; unpack it"),
    (257, b"ustar  \0", "a tar archive; unpack it"),
    (0, b"\x7fELF", PROGRAM),
    (0, b"\xcf\xfa\xed\xfe", PROGRAM),
    (0, b"\xca\xfe\xba\xbe", PROGRAM),
    (0, b"MZ\x90\0\x03\0", PROGRAM),
    (0, b"\x89PNG", "an image"),
    (0, b"\xff\xd8\xff\xe0", "an image"),
    (0, b"\xff\xd8\xff\xe1", "an image"),
    (0, b"GIF87a", "an image"),
    (0, b"GIF89a", "an image"),
    (0, b"%PDF-", "a PDF document"),
    (0, b"%!PS", "a PostScript document"),
    (0, b"{\\rtf", "an RTF document; save it as plain text"),
    (0, b"SQLite format 3\0", "an SQLite database; export the table as CSV"),
    (0, b"PAR1\x15", "a Parquet table; export it as CSV"),
];
const PROGRAM: &str = "a compiled program; to trace a simulation, run it under `critpath record`";

/// Why a file that opens with `bytes`, which decode to `text`, is no input in any format.
pub(super) fn refusal(bytes: &[u8], text: &str) -> Option<String> {
    let has = |at: usize, mark| bytes.get(at..).is_some_and(|rest| rest.starts_with(mark));
    if let Some((_, tool)) = OTHER_COMPRESSIONS.iter().find(|(mark, _)| has(0, mark)) {
        return Some(format!("is compressed with {tool}; unpack it, or use gzip, zstd or bzip2"));
    }
    if text.trim_start().starts_with("version https://git-lfs.github.com/spec/") {
        return Some("is a Git LFS pointer, not the file itself; run `git lfs pull`".into());
    }
    let marked = MARKS.iter().find(|&&(at, mark, _)| has(at, mark)).map(|&(.., what)| what);
    marked.or_else(|| markup(text)).map(no_input)
}

/// Why a file that should be text, and opens with `text`, is none.
pub(super) fn refusal_as_text(text: &str) -> Option<String> {
    /// One random byte in ten is a control character. Text has a stray one at most.
    const MOST_SHARE: f64 = 0.04;
    const MOST_STRAYS: usize = 3;
    // A crash can leave zeros after sound lines, and a parser tells best where they begin.
    let text = if text.contains('\n') { text.trim_end_matches('\0') } else { text };
    let is_odd = |c: &char| c.is_ascii_control() && !"\t\n\x0c\x1a\x1b".contains(*c);
    let odd = text.chars().filter(is_odd).count();
    let is_binary = odd > MOST_STRAYS && odd as f64 > MOST_SHARE * text.chars().count() as f64;
    is_binary.then(|| no_input("binary data of an unknown kind"))
}

fn no_input(what: &str) -> String {
    format!("this is no trace, net or scenario, nor a file that goes with one: it is {what}")
}

/// What `text` is, if its first tag makes it a web page or a drawing.
fn markup(text: &str) -> Option<&'static str> {
    let text = text.to_ascii_lowercase();
    let mut rest = text.trim_start();
    while let Some((_, end)) =
        [("<?", "?>"), ("<!--", "-->")].iter().find(|(start, _)| rest.starts_with(start))
    {
        rest = rest.split_once(end)?.1.trim_start();
    }
    let tag = rest.strip_prefix("<!doctype").or_else(|| rest.strip_prefix('<'))?;
    match tag.trim_start().split(|c: char| c == '>' || c.is_whitespace()).next()? {
        "html" | "head" | "meta" | "body" => {
            Some("an HTML page; if it shows the file that you want, download the raw file")
        }
        "svg" => Some("an image"),
        _ => None,
    }
}
