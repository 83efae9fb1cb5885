//! How a simulator's recorder gets into a program that has not been changed for it.

/// A file of `recorders/`, by its path there, and its text.
pub(crate) type SourceFile = (&'static str, &'static str);

/// The [`SourceFile`] of a path.
macro_rules! source {
    ($path:expr) => {
        ($path, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/recorders/", $path)))
    };
}
pub(crate) use source;

#[derive(Debug)]
pub(crate) struct Recorder {
    pub loading: Loading,
    /// Whether it looks for variables that LPs share.
    pub finds_shared_state: bool,
    /// What to try if it has recorded nothing.
    pub if_missed: &'static str,
}

#[derive(Debug)]
pub(crate) enum Loading {
    /// These files go on Python's path, and one of them is its `sitecustomize`.
    Python(&'static [SourceFile]),
    /// This plug-in is compiled, and loaded into each process that has the simulator's kernel.
    PlugIn(PlugIn),
}

/// A library that is compiled against the user's own installation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PlugIn {
    /// The file that is compiled, by its path in `recorders/`.
    pub source: &'static str,
    /// A function of the kernel, by its mangled name.
    pub symbol: &'static str,
    pub kernel: Kernel,
    /// Whether it is loaded before the kernel, so that its functions take the place of the kernel's.
    pub is_preloaded: bool,
    /// Whether it can also follow a kernel that the program loads with `dlopen`.
    pub may_load_late: bool,
    /// A text that the kernel holds only if it was built with some flag, and that flag.
    pub flags: &'static [(&'static str, &'static str)],
    /// Each header that it needs, with the folders of an installation that may hold it.
    pub headers: &'static [(&'static str, &'static [&'static str])],
    /// The C++ standards to try, in turn.
    pub standards: &'static [&'static str],
    /// What to install if a header is missing.
    pub if_no_headers: &'static str,
}

/// The file that holds a simulator's kernel.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Kernel {
    /// A shared library, which the model's program links.
    Library {
        /// How its name starts.
        name: &'static str,
        /// A text of the kernel's own. A program that holds it was linked statically.
        static_mark: &'static str,
        /// What to do about such a program.
        if_static: &'static str,
        /// What a debug build has in its name, if its headers differ without `NDEBUG`.
        debug_mark: Option<&'static str>,
    },
    /// A program of this name, which loads the model.
    Program(&'static str),
}

impl Kernel {
    /// How the name of its file starts.
    pub fn name(self) -> &'static str {
        let (Self::Library { name, .. } | Self::Program(name)) = self;
        name
    }
}
