// Resolves a path for files.cc: it tells whether the process should see the real file, a copy or
// nothing there. The kernel cannot do this, since a path may lead through both real folders and
// copied ones. The price is two calls of `lstat` for each name in the path.

#ifndef CRITPATH_FILES_PLACE_H
#define CRITPATH_FILES_PLACE_H

#include "critpath-files-settings.h"

#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstring>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

namespace critpath
{
namespace
{

/// The target of the symbolic link that marks a real file as removed.
constexpr const char* TOMBSTONE = "(removed)";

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

    /// The path to give the kernel, so that it reaches the file that the process should see.
    const char* Seen()
    {
        const bool isCopy = source == Source::COPY || source == Source::TOMBSTONE;
        return isCopy ? Copy() : !m_passedCopy ? m_given : *Real() ? Real() : "/";
    }

    /// Whether the kernel finds it as the process does: no part of its path is a copy.
    [[nodiscard]] bool IsInRealFolder() const
    {
        return !m_passedCopy;
    }

    [[nodiscard]] bool Exists() const
    {
        return source == Source::REAL || source == Source::COPY;
    }

    /// Adds the first `length` bytes of `name` to the path. It returns false if they do not fit.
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

    /// Goes up to the parent folder.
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

    /// Goes to the open folder `base`. It returns false if that folder's path cannot be had.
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

    /// Sets `source` and `mode` for the present path.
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
        // A folder that is on both sides counts as real: its copy is there only to hold files.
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

} // namespace
} // namespace critpath

#endif // CRITPATH_FILES_PLACE_H
