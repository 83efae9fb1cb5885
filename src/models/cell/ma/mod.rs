//! The syntax of CD++ model files, from text to groups to tokens. What it means is told elsewhere.

mod groups;
mod source;
mod tokens;

pub(super) use groups::{Entry, Group, Groups};
pub(super) use source::{Folder, Piece, Place, code, expand, lines, unterminated_line};
pub(super) use tokens::{Token, Tokens};
