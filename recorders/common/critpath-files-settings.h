// Reads from the environment where files.cc puts this process's copies, and which folders it must
// leave alone.

#ifndef CRITPATH_FILES_SETTINGS_H
#define CRITPATH_FILES_SETTINGS_H

#include "critpath-start.h"

#include <climits>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <sys/stat.h>

namespace critpath
{
namespace
{

constexpr const char* DIVERT = "CRITPATH_DIVERT";

inline bool
IsWithin(const char* path, const char* folder)
{
    const size_t length = folder ? std::strlen(folder) : 0;
    return length > 0 && std::strncmp(path, folder, length) == 0 &&
           (path[length] == '/' || path[length] == '\0');
}

/// Makes the folders that lead to `path`. A failure shows when the path is used.
inline void
MakeParents(char* path)
{
    for (char* slash = std::strchr(path + 1, '/'); slash; slash = std::strchr(slash + 1, '/'))
    {
        *slash = '\0';
        mkdir(path, 0777);
        *slash = '/';
    }
}

/// What the environment asked for when the process started.
class Settings
{
  public:
    /// Reads them on first use, since another library's constructor may open a file before ours has
    /// run. A flag does this because a constructor would need a guard from the C++ library.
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
    /// Whether rank 0 writes the real files, and src/ranks/gather.rs will put our copies with them.
    bool isGathered = false;
    /// Whether all ranks append to the real file, since no two have the same to say.
    bool sharesAppends = false;

  private:
    void Read()
    {
        m_isRead = true;
        const char* top = std::getenv(DIVERT);
        const char* perRank = std::getenv("CRITPATH_PER_RANK");
        const bool isPerRank = perRank && *perRank;
        const char* rank = RankByLauncher();
        isGathered = isPerRank && std::strcmp(perRank, "others") == 0;
        sharesAppends = isGathered && std::getenv("CRITPATH_SHARED_APPENDS") != nullptr;
        // A process with no rank is the launcher, whose files the ranks have to find.
        const bool isLeftAlone =
            isPerRank && (!rank || (isGathered && std::strcmp(rank, "0") == 0));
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

    /// The folder that `variable` names, with no symbolic links in its path.
    static const char* Resolved(const char* variable)
    {
        const char* given = std::getenv(variable);
        const char* resolved = given ? realpath(given, nullptr) : nullptr;
        return resolved ? resolved : given;
    }

    /// The folder of MPI's session, where MPI opens files in mid-run too. Its name has a dot, as in
    /// `ompi.host.1000`, which tells it from the plain /tmp that some launchers give.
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

} // namespace
} // namespace critpath

#endif // CRITPATH_FILES_SETTINGS_H
