// Diverts the files that a process writes, so that `critpath try` leaves the user's as they were
// and the ranks of `critpath run` do not overwrite each other's. It is loaded by LD_PRELOAD, and
// uses only the C library, since it gets into shells too.
//
// With CRITPATH_DIVERT=/folder, the file /a/b is written as the copy /folder/a/b, which the process
// then sees in its place. With CRITPATH_PER_RANK=1 the copy is /folder/RANK/a/b, and `others` does
// the same but leaves rank 0 alone. A real file that the process removes stays, and is hidden by a
// tombstone: a symbolic link to "(removed)" where its copy would be.
//
// The listing of a real folder shows only its real files, and `exec` and `dlopen` see no copies.

#include <atomic>
#include <cerrno>
#include <climits>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <initializer_list>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <type_traits>
#include <unistd.h>

namespace critpath
{
namespace
{

constexpr const char* DIVERT = "CRITPATH_DIVERT";
constexpr const char* TOMBSTONE = "(removed)";

/// Set while this file's own code runs, whose calls must reach the C library unchanged.
thread_local bool g_isInside = false;
/// Set while MPI starts or ends. It holds for all threads, since MPI has some of its own.
std::atomic<bool> g_isSuspended = false;

bool
IsWithin(const char* path, const char* folder)
{
    const size_t length = folder ? std::strlen(folder) : 0;
    return length > 0 && std::strncmp(path, folder, length) == 0 &&
           (path[length] == '/' || path[length] == '\0');
}

/// Makes the folders that lead to `path`. A failure shows when the path is used.
void
MakeParents(char* path)
{
    for (char* slash = std::strchr(path + 1, '/'); slash; slash = std::strchr(slash + 1, '/'))
    {
        *slash = '\0';
        mkdir(path, 0777);
        *slash = '/';
    }
}

/// Calls `visit` with each name in `folder` while it returns true, and tells whether it always did.
template <class Visit>
bool
ForEachName(const char* folder, const Visit& visit)
{
    DIR* listing = opendir(folder);
    if (listing == nullptr)
    {
        return true;
    }
    bool goesOn = true;
    for (const dirent* entry = nullptr; goesOn && (entry = readdir(listing));)
    {
        const char* name = entry->d_name;
        goesOn = std::strcmp(name, ".") == 0 || std::strcmp(name, "..") == 0 || visit(name);
    }
    closedir(listing);
    return goesOn;
}

/// What the environment asked for when the process started.
class Settings
{
  public:
    /// Another library's constructor may open a file before ours has run.
    static const Settings& Get()
    {
        static Settings settings;
        if (!settings.m_isRead)
        {
            settings.Read();
        }
        return settings;
    }

    /// Whether the file at the resolved `path` belongs to the system, to MPI or to critpath.
    [[nodiscard]] bool IsExempt(const char* path) const
    {
        for (const char* exempt : {"/dev", "/proc", "/sys", m_top, m_trial, m_recording, m_session})
        {
            if (IsWithin(path, exempt))
            {
                return true;
            }
        }
        return false;
    }

    /// Where this process's copies go. It is empty if nothing is diverted.
    char folder[PATH_MAX] = "";

  private:
    void Read()
    {
        m_isRead = true;
        const char* top = std::getenv(DIVERT);
        const char* perRank = std::getenv("CRITPATH_PER_RANK");
        const bool isPerRank = perRank && *perRank;
        const char* rank = Rank();
        // A process with no rank is the launcher, whose files the ranks have to find.
        const bool isLeftAlone =
            isPerRank &&
            (!rank || (std::strcmp(perRank, "others") == 0 && std::strcmp(rank, "0") == 0));
        if (!top || *top != '/' || isLeftAlone)
        {
            return;
        }
        std::snprintf(folder, sizeof folder, "%s/", top);
        MakeParents(folder);
        m_top = Resolved(DIVERT);
        m_trial = Resolved("CRITPATH_TRIAL");
        m_recording = Resolved("CRITPATH_RECORDING");
        m_session = SessionFolder();
        std::snprintf(folder, sizeof folder, isPerRank ? "%s/%s" : "%s", m_top, rank);
    }

    static const char* Rank()
    {
        for (const char* name : {"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "SLURM_PROCID"})
        {
            if (const char* rank = std::getenv(name))
            {
                return rank;
            }
        }
        return nullptr;
    }

    /// The folder that `variable` names, with no symbolic links in its path.
    static const char* Resolved(const char* variable)
    {
        const char* given = std::getenv(variable);
        const char* resolved = given ? realpath(given, nullptr) : nullptr;
        return resolved ? resolved : given;
    }

    /// MPI opens files here in mid-run too. Some launchers name all of /tmp, which is not theirs.
    static const char* SessionFolder()
    {
        const char* session = Resolved("PMIX_SERVER_TMPDIR");
        const char* name = session ? std::strrchr(session, '/') : nullptr;
        return name && std::strchr(name, '.') ? session : nullptr;
    }

    bool m_isRead = false;
    const char* m_top = nullptr;
    const char* m_trial = nullptr;
    const char* m_recording = nullptr;
    const char* m_session = nullptr;
};

/// A path as the process sees it, with each copy in place of its real file.
class Place
{
  public:
    enum class Source
    {
        NOTHING,
        REAL,
        COPY,
        TOMBSTONE,
        EXEMPT,
    };

    /// Finds `path` from the open folder `base`. It returns 0, or the number of the error.
    int Find(int base, const char* path, bool followsLink)
    {
        m_given = path;
        m_prefix = std::strlen(Settings::Get().folder);
        std::memcpy(m_copy, Settings::Get().folder, m_prefix + 1);
        if (*path != '/' && !StartAt(base))
        {
            source = Source::EXEMPT;
            return 0;
        }
        return Walk(path, followsLink, MOST_LINKS);
    }

    char* Copy()
    {
        return m_copy;
    }

    char* Real()
    {
        return m_copy + m_prefix;
    }

    /// The path under which the kernel has what the process sees.
    const char* Seen()
    {
        const bool isCopy = source == Source::COPY || source == Source::TOMBSTONE;
        return isCopy ? Copy() : !m_passedCopy ? m_given : *Real() ? Real() : "/";
    }

    [[nodiscard]] bool Exists() const
    {
        return source == Source::REAL || source == Source::COPY;
    }

    /// Goes to `length` bytes of `name` in this folder, unless the path would be too long.
    bool Enter(const char* name, size_t length)
    {
        const size_t used = std::strlen(m_copy);
        if (used + length + 2 > sizeof m_copy)
        {
            return false;
        }
        std::snprintf(m_copy + used, length + 2, "/%s", name);
        Look();
        return true;
    }

    void Leave()
    {
        if (char* slash = std::strrchr(Real(), '/'))
        {
            *slash = '\0';
        }
        Look();
    }

    Source source = Source::NOTHING;
    /// The type and permissions of what the process sees.
    mode_t mode = 0;

  private:
    static constexpr int MOST_LINKS = 40;

    bool StartAt(int base)
    {
        char link[32];
        char folder[PATH_MAX] = "";
        std::snprintf(link, sizeof link, "/proc/self/fd/%d", base);
        const bool isKnown = base == AT_FDCWD ? getcwd(folder, sizeof folder) != nullptr
                                              : readlink(link, folder, sizeof folder - 1) > 0;
        // The process may have gone into a folder that exists only as a copy.
        m_passedCopy = IsWithin(folder, m_copy);
        const char* real = m_passedCopy ? folder + m_prefix : folder;
        const size_t length = std::strlen(real);
        return isKnown && *folder == '/' && (length <= 1 || Enter(real + 1, length - 1));
    }

    /// Takes one name at a time, as the kernel does, so that each file has just one copy.
    int Walk(const char* path, bool followsLink, int linksLeft)
    {
        if (*path == '/')
        {
            *Real() = '\0';
        }
        Look();
        while (*(path += std::strspn(path, "/")) != '\0')
        {
            const char* name = path;
            const size_t length = std::strcspn(name, "/");
            path += length;
            if (source != Source::EXEMPT && !S_ISDIR(mode))
            {
                return Exists() ? ENOTDIR : ENOENT;
            }
            if (length == 2 && std::strncmp(name, "..", 2) == 0)
            {
                Leave();
            }
            else if ((length != 1 || *name != '.') && !Enter(name, length))
            {
                return ENAMETOOLONG;
            }
            const bool isFollowed = S_ISLNK(mode) && (followsLink || *path != '\0');
            if (const int error = isFollowed ? Follow(linksLeft) : 0)
            {
                return error;
            }
        }
        return 0;
    }

    int Follow(int linksLeft)
    {
        char target[PATH_MAX] = "";
        if (linksLeft == 0 ||
            readlink(source == Source::COPY ? Copy() : Real(), target, sizeof target - 1) < 0)
        {
            return ELOOP;
        }
        Leave();
        return Walk(target, true, linksLeft - 1);
    }

    void Look()
    {
        mode = 0;
        if (Settings::Get().IsExempt(Real()))
        {
            source = Source::EXEMPT;
            return;
        }
        const mode_t real = *Real() ? ModeOf(Real()) : S_IFDIR;
        const mode_t copy = ModeOf(Copy());
        // Most folders among the copies are there only to hold them.
        if (copy == 0 || (S_ISDIR(copy) && S_ISDIR(real)))
        {
            source = real == 0 ? Source::NOTHING : Source::REAL;
            mode = real;
            return;
        }
        char target[16] = "";
        const bool isRemoved = S_ISLNK(copy) && readlink(Copy(), target, sizeof target - 1) > 0 &&
                               std::strcmp(target, TOMBSTONE) == 0;
        source = isRemoved ? Source::TOMBSTONE : Source::COPY;
        mode = isRemoved ? 0 : copy;
        m_passedCopy = true;
    }

    static mode_t ModeOf(const char* path)
    {
        struct stat status = {};
        return lstat(path, &status) == 0 ? status.st_mode : 0;
    }

    const char* m_given = nullptr;
    /// The copy's path, which is `m_prefix` bytes followed by the real path.
    char m_copy[PATH_MAX];
    size_t m_prefix = 0;
    /// Whether the given path leads through a copy, so that the kernel cannot follow it.
    bool m_passedCopy = false;
};

/// Readies the copies for one call of the C library, and gives the path to make that call with.
/// Each public method returns false, with `errno` set, if the call is to fail.
class Diversion
{
  public:
    /// Of `atFlags`, only AT_SYMLINK_NOFOLLOW counts.
    Diversion(int base, const char* given, int atFlags = 0)
        : path(given),
          m_base(base),
          m_followsLink((atFlags & AT_SYMLINK_NOFOLLOW) == 0)
    {
    }

    bool ToRead()
    {
        return Prepare([&] { return m_place.source == Source::TOMBSTONE ? ENOENT : 0; });
    }

    bool ToOpen(int flags)
    {
        const bool creates = (flags & O_CREAT) != 0;
        const bool mustBeNew = creates && (flags & O_EXCL) != 0;
        const bool writes = (flags & O_ACCMODE) != O_RDONLY || (flags & O_TRUNC) != 0;
        m_followsLink = !mustBeNew && (flags & O_NOFOLLOW) == 0;
        return Prepare([&] {
            if (!m_place.Exists())
            {
                return creates ? MakeRoom() : ENOENT;
            }
            if (!writes || mustBeNew || m_place.source == Source::COPY || !S_ISREG(m_place.mode))
            {
                return 0;
            }
            return eaccess(m_place.Real(), W_OK) == 0 ? MakeCopy((flags & O_TRUNC) == 0) : errno;
        });
    }

    /// `mode` is that of `fopen`.
    bool ToOpen(const char* mode)
    {
        const auto has = [&](char letter) {
            return std::memchr(mode, letter, std::strcspn(mode, ",")) != nullptr;
        };
        return ToOpen((*mode != 'r' || has('+') ? O_RDWR : O_RDONLY) |
                      (*mode != 'r' ? O_CREAT : 0) | (*mode == 'w' ? O_TRUNC : 0) |
                      (has('x') ? O_EXCL : 0));
    }

    /// For a new folder, link or the like.
    bool ToCreate()
    {
        m_followsLink = false;
        return Prepare([&] { return m_place.Exists() ? EEXIST : MakeRoom(); });
    }

    /// For a change of permissions, times or links.
    bool ToChange()
    {
        return Prepare([&] {
            return m_place.source == Source::REAL ? MakeCopy(true) : m_place.Exists() ? 0 : ENOENT;
        });
    }

    /// Leaves an empty copy for the call to remove. `AfterRemoval` has to follow.
    bool ToRemove()
    {
        m_followsLink = false;
        return Prepare([&] {
            if (!m_place.Exists())
            {
                return ENOENT;
            }
            if (const int error = CheckParentIsWritable())
            {
                return error;
            }
            if (S_ISDIR(m_place.mode) && !ClearFolder())
            {
                return ENOTEMPTY;
            }
            return m_place.source == Source::REAL ? MakeCopy(false) : 0;
        });
    }

    /// For the old name of a file. `AfterRemoval` has to follow.
    bool ToMoveAway()
    {
        m_followsLink = false;
        return Prepare([&] {
            if (m_place.source != Source::REAL)
            {
                return m_place.Exists() ? 0 : ENOENT;
            }
            // A real folder is refused as if it were on another disk. `mv` then moves each file.
            return S_ISDIR(m_place.mode) ? EXDEV : MakeCopy(true);
        });
    }

    /// For the new name of a file.
    bool ToReplace(bool mustBeNew)
    {
        m_followsLink = false;
        return Prepare([&] {
            if (m_place.Exists() && mustBeNew)
            {
                return EEXIST;
            }
            if (m_place.source == Source::REAL && S_ISDIR(m_place.mode))
            {
                return ClearFolder() ? MakeCopy(false) : ENOTEMPTY;
            }
            return MakeRoom();
        });
    }

    /// Hides the real file if the call has removed its copy. It returns the call's `result`.
    int AfterRemoval(int result)
    {
        if (path == m_place.Copy())
        {
            Inside([&] {
                result == 0 ? Bury() : BuryRealContents();
                return 0;
            });
        }
        return result;
    }

    /// Keeps a folder empty that takes the place of a removed one. It returns the call's `result`.
    int AfterCreation(int result)
    {
        if (path == m_place.Copy() && result == 0)
        {
            Inside([&] {
                BuryRealContents();
                return 0;
            });
        }
        return result;
    }

    /// The path with no links in it, if it exists only as a copy.
    const char* PathOfCopy()
    {
        return ToRead() && m_place.source == Source::COPY ? m_place.Real() : nullptr;
    }

    const char* path;

  private:
    using Source = Place::Source;

    /// Does `work`, which returns 0 or the number of an error.
    template <class Work> static bool Inside(const Work& work)
    {
        const int earlierError = errno;
        g_isInside = true;
        const int error = work();
        g_isInside = false;
        errno = error == 0 ? earlierError : error;
        return error == 0;
    }

    /// Finds the place, and does `work` on it unless it is exempt.
    template <class Work> bool Prepare(const Work& work)
    {
        if (g_isInside || g_isSuspended || path == nullptr || *path == '\0')
        {
            return true;
        }
        return Inside([&] {
            if (*Settings::Get().folder == '\0')
            {
                return 0;
            }
            if (const int error = m_place.Find(m_base, path, m_followsLink))
            {
                return error;
            }
            path = m_place.Seen();
            const bool isSpecial = m_place.source == Source::REAL && !S_ISREG(m_place.mode) &&
                                   !S_ISDIR(m_place.mode) && !S_ISLNK(m_place.mode);
            return m_place.source == Source::EXEMPT || isSpecial ? 0 : work();
        });
    }

    int CheckParentIsWritable()
    {
        char* slash = std::strrchr(m_place.Real(), '/');
        if (slash == nullptr)
        {
            return EBUSY;
        }
        *slash = '\0';
        const bool isWritable = eaccess(*m_place.Real() ? m_place.Real() : "/", W_OK) == 0;
        *slash = '/';
        // A parent that is not there is a copy.
        return isWritable || errno == ENOENT || errno == ENOTDIR ? 0 : errno;
    }

    /// Lets the call create the copy.
    int MakeRoom()
    {
        if (const int error = CheckParentIsWritable())
        {
            return error;
        }
        MakeParents(m_place.Copy());
        if (m_place.source == Source::TOMBSTONE)
        {
            unlink(m_place.Copy());
        }
        path = m_place.Copy();
        return 0;
    }

    int MakeCopy(bool keepsContents)
    {
        MakeParents(m_place.Copy());
        path = m_place.Copy();
        const mode_t permissions = m_place.mode & ACCESSPERMS;
        int result = 0;
        if (S_ISDIR(m_place.mode))
        {
            result = mkdir(path, permissions | S_IRWXU);
        }
        else if (S_ISLNK(m_place.mode))
        {
            char target[PATH_MAX] = "";
            const bool isRead = readlink(m_place.Real(), target, sizeof target - 1) > 0;
            result = isRead ? symlink(target, path) : -1;
        }
        else
        {
            result = CopyFile(permissions | S_IWUSR, keepsContents);
        }
        return result == 0 || errno == EEXIST ? 0 : errno;
    }

    /// The copy appears whole, since another process may be about to append to it too.
    int CopyFile(mode_t permissions, bool keepsContents)
    {
        char draft[PATH_MAX + 64];
        std::snprintf(draft, sizeof draft, "%s/.copying-XXXXXX", Settings::Get().folder);
        const int to = mkostemp(draft, O_CLOEXEC);
        if (to < 0)
        {
            return -1;
        }
        ssize_t sent = 0;
        if (keepsContents)
        {
            const int from = open(m_place.Real(), O_RDONLY | O_CLOEXEC);
            while ((sent = sendfile(to, from, nullptr, 1 << 30)) > 0)
            {
            }
            close(from);
        }
        fchmod(to, permissions);
        close(to);
        // Some file systems have no hard links.
        const bool isPlaced =
            sent == 0 && (link(draft, path) == 0 || (errno != EEXIST && rename(draft, path) == 0));
        const int error = errno;
        unlink(draft);
        errno = error;
        return isPlaced ? 0 : -1;
    }

    /// Calls `visit` at each name that `folder` lists, until it returns false.
    template <class Visit> bool ForEachChild(const char* folder, const Visit& visit)
    {
        return ForEachName(folder, [&](const char* name) {
            if (!m_place.Enter(name, std::strlen(name)))
            {
                return false;
            }
            const bool goesOn = visit();
            m_place.Leave();
            return goesOn;
        });
    }

    /// If the process sees nothing in the folder, takes the tombstones out of its copy.
    bool ClearFolder()
    {
        const auto isGone = [&] { return !m_place.Exists(); };
        return ForEachChild(m_place.Real(), isGone) && ForEachChild(m_place.Copy(), isGone) &&
               ForEachChild(m_place.Copy(), [&] { return unlink(m_place.Copy()) == 0; });
    }

    void Bury()
    {
        if (faccessat(AT_FDCWD, m_place.Real(), F_OK, AT_SYMLINK_NOFOLLOW) == 0)
        {
            // It fails if there is still a copy, which hides the real file as well.
            [[maybe_unused]] const int result = symlink(TOMBSTONE, m_place.Copy());
        }
    }

    void BuryRealContents()
    {
        ForEachChild(m_place.Real(), [&] {
            Bury();
            return true;
        });
    }

    int m_base;
    bool m_followsLink;
    Place m_place;
};

template <class Result>
Result
Failure()
{
    if constexpr (std::is_pointer_v<Result>)
    {
        return nullptr;
    }
    else
    {
        return -1;
    }
}

/// The function `name` that ours has taken the place of. `known` keeps it for the next call.
template <class Function>
Function*
Next(std::atomic<void*>& known, const char* name)
{
    if (known == nullptr)
    {
        known = dlsym(RTLD_NEXT, name);
    }
    return reinterpret_cast<Function*>(known.load());
}

/// The last argument of `open`, which is there only if a file may be made.
mode_t
ModeAmong(va_list arguments, int flags)
{
    const bool isGiven = (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE;
    return isGiven ? va_arg(arguments, mode_t) : 0;
}

/// Has `make` replace the XXXXXX in the copy of `pattern`, and gives `pattern` the same letters.
template <class Make>
auto
MakeTemporary(char* pattern, const Make& make)
{
    Diversion file(AT_FDCWD, pattern);
    if (!file.ToCreate())
    {
        return Failure<decltype(make(pattern))>();
    }
    // It is either `pattern` or the diversion's own buffer.
    char* path = const_cast<char*>(file.path);
    const auto result = make(path);
    const char* name = std::strrchr(path, '/');
    if (path != pattern && name)
    {
        const size_t length = std::strlen(++name);
        std::memcpy(pattern + std::strlen(pattern) - length, name, length + 1);
    }
    return result;
}

/// Calls MPI's function `name` with nothing diverted, here or in the daemon that it may start.
template <class... Arguments>
int
CallMpi(const char* name, const void* caller, Arguments... arguments)
{
    void* function = dlsym(RTLD_NEXT, name);
    if (Dl_info place{}; function == nullptr && dladdr(caller, &place))
    {
        // Python loads MPI for the calling module alone.
        function = dlsym(dlopen(place.dli_fname, RTLD_LAZY | RTLD_NOLOAD), name);
    }
    if (function == nullptr)
    {
        std::fprintf(stderr, "critpath: no library has %s\n", name);
        _exit(EXIT_FAILURE);
    }
    const char* given = std::getenv(DIVERT);
    char* top = given ? strdup(given) : nullptr;
    const bool wasSuspended = g_isSuspended.exchange(true);
    if (top)
    {
        setenv(DIVERT, "", 1);
    }
    const int result = reinterpret_cast<int (*)(Arguments...)>(function)(arguments...);
    if (top)
    {
        setenv(DIVERT, top, 1);
    }
    std::free(top);
    g_isSuspended = wasSuspended;
    return result;
}

/// The settings are read before the program can start a thread or change its environment.
__attribute__((constructor)) void
ReadSettings()
{
    Diversion(AT_FDCWD, "/").ToRead();
}

} // namespace

// The functions that take the place of the C library's. Each gets its symbol from a label, since
// the headers declare these names in ways that vary with the compiler's flags.

// NOLINTBEGIN(bugprone-macro-parentheses, bugprone-reserved-identifier)
// The layout would take a parameter for a product.
// clang-format off

/// Defines `name`. The statements that follow may call the C library's as `next`.
#define REPLACE(Result, name, parameters, ...)                                                     \
    Result Our_##name parameters asm(#name);                                                       \
    Result Our_##name parameters                                                                   \
    {                                                                                              \
        static std::atomic<void*> known;                                                           \
        const auto next = Next<Result parameters>(known, #name);                                   \
        __VA_ARGS__;                                                                               \
    }

/// Defines a function of one path. It makes a `Diversion` of `place`, and readies it for `purpose`.
#define DIVERT_PATH(Result, name, parameters, place, purpose, call)                                \
    REPLACE(Result, name, parameters,                                                              \
            Diversion file place;                                                                  \
            return file.purpose ? call : Failure<Result>())

#define WITH_64(DEFINE, name) DEFINE(name) DEFINE(name##64)

#define OPEN(name)                                                                                 \
    REPLACE(int, name, (const char* path, int flags, ...),                                         \
            va_list rest;                                                                          \
            va_start(rest, flags);                                                                 \
            const mode_t mode = ModeAmong(rest, flags);                                            \
            va_end(rest);                                                                          \
            Diversion file(AT_FDCWD, path);                                                        \
            return file.ToOpen(flags) ? next(file.path, flags, mode) : -1)                         \
    DIVERT_PATH(int, __##name##_2, (const char* path, int flags),                                  \
                (AT_FDCWD, path), ToOpen(flags), next(file.path, flags))
#define OPENAT(name)                                                                               \
    REPLACE(int, name, (int base, const char* path, int flags, ...),                               \
            va_list rest;                                                                          \
            va_start(rest, flags);                                                                 \
            const mode_t mode = ModeAmong(rest, flags);                                            \
            va_end(rest);                                                                          \
            Diversion file(base, path);                                                            \
            return file.ToOpen(flags) ? next(base, file.path, flags, mode) : -1)                   \
    DIVERT_PATH(int, __##name##_2, (int base, const char* path, int flags),                        \
                (base, path), ToOpen(flags), next(base, file.path, flags))
#define CREAT(name)                                                                                \
    DIVERT_PATH(int, name, (const char* path, mode_t mode),                                        \
                (AT_FDCWD, path), ToOpen("w"), next(file.path, mode))
#define FOPEN(name)                                                                                \
    DIVERT_PATH(FILE*, name, (const char* path, const char* mode),                                 \
                (AT_FDCWD, path), ToOpen(mode), next(file.path, mode))
#define FREOPEN(name)                                                                              \
    DIVERT_PATH(FILE*, name, (const char* path, const char* mode, FILE* stream),                   \
                (AT_FDCWD, path), ToOpen(mode), next(file.path, mode, stream))
WITH_64(OPEN, open)
WITH_64(OPENAT, openat)
WITH_64(CREAT, creat)
WITH_64(FOPEN, fopen)
WITH_64(FREOPEN, freopen)
DIVERT_PATH(int, truncate, (const char* path, long length),
            (AT_FDCWD, path), ToOpen(O_WRONLY), next(file.path, length))
DIVERT_PATH(int, truncate64, (const char* path, off64_t length),
            (AT_FDCWD, path), ToOpen(O_WRONLY), next(file.path, length))

// Programs built before glibc 2.33 call the forms with a version.
#define STAT_AS(name, versioned, atFlags)                                                          \
    DIVERT_PATH(int, name, (const char* path, void* status),                                       \
                (AT_FDCWD, path, atFlags), ToRead(), next(file.path, status))                      \
    DIVERT_PATH(int, versioned, (int version, const char* path, void* status),                     \
                (AT_FDCWD, path, atFlags), ToRead(), next(version, file.path, status))
#define STAT(name)                                                                                 \
    STAT_AS(name, __x##name, 0)                                                                    \
    STAT_AS(l##name, __lx##name, AT_SYMLINK_NOFOLLOW)
#define STATAT(name)                                                                               \
    DIVERT_PATH(int, f##name, (int base, const char* path, void* status, int flags),               \
                (base, path, flags), ToRead(), next(base, file.path, status, flags))               \
    DIVERT_PATH(int, __fx##name, (int version, int base, const char* path, void* status, int flags),\
                (base, path, flags), ToRead(), next(version, base, file.path, status, flags))
#define ACCESS(name)                                                                               \
    DIVERT_PATH(int, name, (const char* path, int wanted),                                         \
                (AT_FDCWD, path), ToRead(), next(file.path, wanted))
#define ATTRIBUTES(prefix, atFlags)                                                                \
    DIVERT_PATH(ssize_t, prefix##listxattr, (const char* path, char* names, size_t size),          \
                (AT_FDCWD, path, atFlags), ToRead(), next(file.path, names, size))                 \
    DIVERT_PATH(ssize_t, prefix##getxattr, (const char* path, const char* key, void* to, size_t size),\
                (AT_FDCWD, path, atFlags), ToRead(), next(file.path, key, to, size))                 \
    DIVERT_PATH(int, prefix##setxattr, (const char* path, const char* key, const void* from,       \
                                        size_t size, int flags),                                   \
                (AT_FDCWD, path, atFlags), ToChange(), next(file.path, key, from, size, flags))    \
    DIVERT_PATH(int, prefix##removexattr, (const char* path, const char* key),                     \
                (AT_FDCWD, path, atFlags), ToChange(), next(file.path, key))                       \
    DIVERT_PATH(int, prefix##chown, (const char* path, uid_t user, gid_t group),                   \
                (AT_FDCWD, path, atFlags), ToChange(), next(file.path, user, group))
WITH_64(STAT, stat)
WITH_64(STATAT, statat)
ACCESS(access)
ACCESS(eaccess)
ACCESS(euidaccess)
ATTRIBUTES(, 0)
ATTRIBUTES(l, AT_SYMLINK_NOFOLLOW)
DIVERT_PATH(int, statx, (int base, const char* path, int flags, unsigned mask, void* status),
            (base, path, flags), ToRead(), next(base, file.path, flags, mask, status))
DIVERT_PATH(int, faccessat, (int base, const char* path, int wanted, int flags),
            (base, path, flags), ToRead(), next(base, file.path, wanted, flags))
DIVERT_PATH(ssize_t, readlink, (const char* path, char* target, size_t size),
            (AT_FDCWD, path, AT_SYMLINK_NOFOLLOW), ToRead(), next(file.path, target, size))
DIVERT_PATH(ssize_t, readlinkat, (int base, const char* path, char* target, size_t size),
            (base, path, AT_SYMLINK_NOFOLLOW), ToRead(), next(base, file.path, target, size))
DIVERT_PATH(DIR*, opendir, (const char* path), (AT_FDCWD, path), ToRead(), next(file.path))
DIVERT_PATH(int, chdir, (const char* path), (AT_FDCWD, path), ToRead(), next(file.path))

DIVERT_PATH(int, chmod, (const char* path, mode_t mode),
            (AT_FDCWD, path), ToChange(), next(file.path, mode))
DIVERT_PATH(int, fchmodat, (int base, const char* path, mode_t mode, int flags),
            (base, path, flags), ToChange(), next(base, file.path, mode, flags))
DIVERT_PATH(int, fchownat, (int base, const char* path, uid_t user, gid_t group, int flags),
            (base, path, flags), ToChange(), next(base, file.path, user, group, flags))
DIVERT_PATH(int, utime, (const char* path, const void* times),
            (AT_FDCWD, path), ToChange(), next(file.path, times))
DIVERT_PATH(int, utimes, (const char* path, const void* times),
            (AT_FDCWD, path), ToChange(), next(file.path, times))
DIVERT_PATH(int, utimensat, (int base, const char* path, const void* times, int flags),
            (base, path, flags), ToChange(), next(base, file.path, times, flags))

DIVERT_PATH(int, mkdir, (const char* path, mode_t mode),
            (AT_FDCWD, path), ToCreate(), file.AfterCreation(next(file.path, mode)))
DIVERT_PATH(int, mkdirat, (int base, const char* path, mode_t mode),
            (base, path), ToCreate(), file.AfterCreation(next(base, file.path, mode)))
DIVERT_PATH(int, mkfifo, (const char* path, mode_t mode),
            (AT_FDCWD, path), ToCreate(), next(file.path, mode))
DIVERT_PATH(int, symlink, (const char* target, const char* path),
            (AT_FDCWD, path), ToCreate(), next(target, file.path))
DIVERT_PATH(int, symlinkat, (const char* target, int base, const char* path),
            (base, path), ToCreate(), next(target, base, file.path))

#define REMOVE(name)                                                                               \
    DIVERT_PATH(int, name, (const char* path),                                                     \
                (AT_FDCWD, path), ToRemove(), file.AfterRemoval(next(file.path)))
REMOVE(unlink)
REMOVE(remove)
REMOVE(rmdir)
DIVERT_PATH(int, unlinkat, (int base, const char* path, int flags),
            (base, path), ToRemove(), file.AfterRemoval(next(base, file.path, flags)))

#define RENAME(name, parameters, oldBase, newBase, mustBeNew, call)                                \
    REPLACE(int, name, parameters,                                                                 \
            Diversion from(oldBase, oldPath);                                                      \
            Diversion to(newBase, newPath);                                                        \
            const bool isReady = from.ToMoveAway() && to.ToReplace(mustBeNew);                     \
            return isReady ? to.AfterCreation(from.AfterRemoval(call)) : -1)
RENAME(rename, (const char* oldPath, const char* newPath),
       AT_FDCWD, AT_FDCWD, false, next(from.path, to.path))
RENAME(renameat, (int oldBase, const char* oldPath, int newBase, const char* newPath),
       oldBase, newBase, false, next(oldBase, from.path, newBase, to.path))
RENAME(renameat2, (int oldBase, const char* oldPath, int newBase, const char* newPath, unsigned flags),
       oldBase, newBase, (flags & RENAME_NOREPLACE) != 0,
       next(oldBase, from.path, newBase, to.path, flags))

// A hard link goes to the copy, since the real file could be written through it.
REPLACE(int, link, (const char* oldPath, const char* newPath),
        Diversion from(AT_FDCWD, oldPath, AT_SYMLINK_NOFOLLOW);
        Diversion to(AT_FDCWD, newPath);
        return from.ToChange() && to.ToCreate() ? next(from.path, to.path) : -1)
REPLACE(int, linkat, (int oldBase, const char* oldPath, int newBase, const char* newPath, int flags),
        Diversion from(oldBase, oldPath, (flags & AT_SYMLINK_FOLLOW) != 0 ? 0 : AT_SYMLINK_NOFOLLOW);
        Diversion to(newBase, newPath);
        const bool isReady = from.ToChange() && to.ToCreate();
        return isReady ? next(oldBase, from.path, newBase, to.path, flags) : -1)

// These open their files inside the C library, out of reach of the functions above.
#define MKSTEMP(name)                                                                              \
    REPLACE(int, name, (char* pattern), return MakeTemporary(pattern, next))
#define MKSTEMP_WITH_NUMBER(name)                                                                  \
    REPLACE(int, name, (char* pattern, int number),                                                \
            return MakeTemporary(pattern, [&](char* path) { return next(path, number); }))
WITH_64(MKSTEMP, mkstemp)
WITH_64(MKSTEMP_WITH_NUMBER, mkostemp)
WITH_64(MKSTEMP_WITH_NUMBER, mkstemps)
REPLACE(char*, mkdtemp, (char* pattern), return MakeTemporary(pattern, next) ? pattern : nullptr)
REPLACE(char*, realpath, (const char* path, char* resolved),
        Diversion file(AT_FDCWD, path);
        const char* found = file.PathOfCopy();
        return !found    ? next(file.path, resolved)
               : resolved ? static_cast<char*>(std::memcpy(resolved, found, std::strlen(found) + 1))
                          : strdup(found))

// clang-format on
// NOLINTEND(bugprone-macro-parentheses, bugprone-reserved-identifier)

extern "C" int
MPI_Init(int* count, char*** arguments)
{
    return CallMpi("MPI_Init", __builtin_return_address(0), count, arguments);
}

extern "C" int
MPI_Init_thread(int* count, char*** arguments, int wanted, int* given)
{
    return CallMpi("MPI_Init_thread", __builtin_return_address(0), count, arguments, wanted, given);
}

extern "C" int
MPI_Finalize()
{
    return CallMpi("MPI_Finalize", __builtin_return_address(0));
}

} // namespace critpath
