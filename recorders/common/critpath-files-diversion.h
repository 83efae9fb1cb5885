// Makes the copies and tombstones that a call of the C library needs, for files.cc. A real file is
// copied only when the process is about to change it.

#ifndef CRITPATH_FILES_DIVERSION_H
#define CRITPATH_FILES_DIVERSION_H

#include "critpath-files-place.h"
#include "critpath-files-settings.h"

#include <atomic>
#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <dirent.h>
#include <fcntl.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

namespace critpath
{
namespace
{

/// Set while a `Diversion` works, since its own calls must reach the C library unchanged.
thread_local bool g_isInside = false;
/// Set while MPI starts or ends. It holds for all threads, since MPI has some of its own.
std::atomic<bool> g_isSuspended = false;

/// Calls `visit` with each name in `folder`. It stops and returns false as soon as `visit` does.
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

/// Readies the copies for one call of the C library, and gives the path to make that call with.
/// Each `To…` method returns false, with `errno` set, if the call is to fail.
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
        const bool onlyAppends =
            (flags & (O_ACCMODE | O_APPEND | O_TRUNC)) == (O_WRONLY | O_APPEND);
        return Prepare([&] {
            if (onlyAppends && Settings::Get().sharesAppends && m_place.IsInRealFolder())
            {
                return 0;
            }
            if (!m_place.Exists())
            {
                return creates ? MakeRoom() : ENOENT;
            }
            if (!writes || mustBeNew || m_place.source == Source::COPY || !S_ISREG(m_place.mode))
            {
                return 0;
            }
            if (eaccess(m_place.Real(), W_OK) != 0)
            {
                return errno;
            }
            return onlyAppends && Settings::Get().isGathered ? StartOwnLines()
                                                             : MakeCopy((flags & O_TRUNC) == 0);
        });
    }

    /// `mode` is that of `fopen`.
    bool ToOpen(const char* mode)
    {
        const auto has = [&](char letter) {
            return std::memchr(mode, letter, std::strcspn(mode, ",")) != nullptr;
        };
        const int access = has('+') ? O_RDWR : *mode == 'r' ? O_RDONLY : O_WRONLY;
        const int start = *mode == 'w' ? O_CREAT | O_TRUNC : *mode == 'a' ? O_CREAT | O_APPEND : 0;
        return ToOpen(access | start | (has('x') ? O_EXCL : 0));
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

    /// Gives a real file an empty copy for the call to remove. `AfterRemoval` has to follow.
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

    /// Hides the real file if the call has removed its copy. If the call failed, it puts back the
    /// tombstones that `ClearFolder` took out. It returns the call's `result`.
    int AfterRemoval(int result)
    {
        AfterCall([&] { result == 0 ? Bury() : BuryRealContents(); });
        return result;
    }

    /// Hides the files of a removed real folder, so that a new one of its name starts empty. It
    /// returns the call's `result`.
    int AfterCreation(int result)
    {
        if (result == 0)
        {
            AfterCall([&] { BuryRealContents(); });
        }
        return result;
    }

    /// If the process sees a copy here, the real path that it stands for, with no links in it.
    const char* PathOfCopy()
    {
        return ToRead() && m_place.source == Source::COPY ? m_place.Real() : nullptr;
    }

    /// The path to make the call with.
    const char* path;

  private:
    using Source = Place::Source;

    /// Does `work` with nothing diverted. `work` returns 0, or an error's number for `errno`.
    template <class Work> static bool Inside(const Work& work)
    {
        const int earlierError = errno;
        g_isInside = true;
        const int error = work();
        g_isInside = false;
        errno = error == 0 ? earlierError : error;
        return error == 0;
    }

    /// Does `work` if the call was made on the copy, and keeps the call's `errno`.
    template <class Work> void AfterCall(const Work& work)
    {
        if (path == m_place.Copy())
        {
            Inside([&] {
                work();
                return 0;
            });
        }
    }

    /// Resolves the path and does `work`, unless the file is exempt or is a device, pipe or socket.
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
        // A parent that is missing among the real files is a folder that the process has made.
        return isWritable || errno == ENOENT || errno == ENOTDIR ? 0 : errno;
    }

    /// Clears the way for the call to create a new file among the copies.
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

    /// Gives an appending rank an empty copy, since the real file's lines would be gathered twice.
    int StartOwnLines()
    {
        // Gathering overwrites a real file that is older than the run, which would lose its lines.
        // So its time is updated, as the append itself would have done.
        return utimensat(AT_FDCWD, m_place.Real(), nullptr, 0) == 0 ? MakeCopy(false) : errno;
    }

    /// The copy is made under another name and appears whole, since another process may be about
    /// to append to it too.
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

    /// Moves `m_place` to each name in `folder` and calls `visit`, until that returns false.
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

    /// Returns false unless the folder looks empty to the process. It then takes the tombstones out
    /// of the folder's copy, so that the kernel finds that empty too.
    bool ClearFolder()
    {
        const auto isGone = [&] { return !m_place.Exists(); };
        return ForEachChild(m_place.Real(), isGone) && ForEachChild(m_place.Copy(), isGone) &&
               ForEachChild(m_place.Copy(), [&] { return unlink(m_place.Copy()) == 0; });
    }

    /// Hides the real file, if there is one, behind a tombstone.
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

} // namespace
} // namespace critpath

#endif // CRITPATH_FILES_DIVERSION_H
