// SST takes its profile tools from options alone. So when the plug-in is first loaded, before
// `main`, it starts the program again with those options. SST then loads it as an element library.

#ifndef CRITPATH_RESTART_H
#define CRITPATH_RESTART_H

#include "../common/critpath-process.h"
#include "critpath-report.h"

#include <algorithm>
#include <climits>
#include <dlfcn.h>
#include <string>
#include <sys/stat.h>
#include <vector>

namespace critpath
{

/// It tells the restarted program where its graph is.
constexpr const char* GRAPH_VARIABLE = "CRITPATH_SST_GRAPH";

/// The tools of plug-in.cc.
constexpr const char* TOOLS =
    "--enable-profiling=critpath-events:critpath.events(profile_sends=true)[event];"
    "critpath-syncs:critpath.syncs[sync];"
    "critpath-clocks:critpath.clocks[clock]";

/// Whether an argument or a path has been made by the restart.
inline bool
IsOurs(const std::string& word)
{
    const auto has = [&](const char* part) { return part && word.find(part) != std::string::npos; };
    return has(std::getenv("CRITPATH_RECORDING")) || has(std::getenv("CRITPATH_RANKS")) ||
           has("critpath.events");
}

/// The program's arguments without those that the restart has added.
inline std::vector<std::string>
UsersArguments()
{
    std::vector<std::string> words = Arguments();
    words.erase(std::remove_if(words.begin(), words.end(), IsOurs), words.end());
    return words;
}

/// The graph that SST has written for this processor, or nothing. Only the first has one, unless
/// each rank writes its own part.
inline std::string
GraphFile(const Kernel& kernel)
{
#ifdef CRITPATH_SST_15_1
    if (Option<bool>("parallel-output"))
    {
        std::filesystem::path path = Option<std::string>("output-json");
        path.replace_filename(path.stem().string() + std::to_string(kernel.getRank().rank) +
                              ".json");
        return kernel.getRank().thread == 0 ? path : "";
    }
#endif
    const char* path = std::getenv(GRAPH_VARIABLE);
    return path && kernel.Processor() == 0 ? path : "";
}

/// The nanoseconds since SST began to write a graph that only the recorder wants. That is the last
/// thing it does before it loads the recorder. It is 0 if the file system does not tell.
inline double
TimeOnGraph()
{
    const char* path = std::getenv(GRAPH_VARIABLE);
    struct statx file = {};
    if (!path || !IsOurs(path) || statx(AT_FDCWD, path, 0, STATX_BTIME, &file) != 0 ||
        (file.stx_mask & STATX_BTIME) == 0)
    {
        return 0;
    }
    // Files are stamped by the coarse clock.
    const int64_t made = file.stx_btime.tv_sec * 1'000'000'000 + file.stx_btime.tv_nsec;
    return static_cast<double>(std::max<int64_t>(Nanoseconds(CLOCK_REALTIME_COARSE) - made, 0));
}

/// The value that the user has given `option`, or none.
inline const char*
ValueOf(const std::string& option, char** arguments)
{
    for (char** argument = arguments; *argument && *argument != std::string("--"); ++argument)
    {
        if (*argument == option)
        {
            return argument[1];
        }
        if (std::string(*argument).rfind(option + "=", 0) == 0)
        {
            return *argument + option.size() + 1;
        }
    }
    return nullptr;
}

inline bool
HasOption(const std::string& option, char** arguments)
{
    for (char** argument = arguments; *argument && *argument != std::string("--"); ++argument)
    {
        if (*argument == option)
        {
            return true;
        }
    }
    return ValueOf(option, arguments) != nullptr;
}

inline bool
AsksForProfiles(const std::string& argument)
{
    const std::string option = argument.substr(0, argument.find('='));
    return option == "--enable-profiling" || option == "--profiling-output" ||
           option == "--print-timing-info" || option == "--timing-info-json" ||
           option == "--timing-info" || option == "--verbose" || option.rfind("-v", 0) == 0;
}

/// Starts the program again with these arguments, which end with a null pointer, and without the
/// loader.
[[noreturn]] inline void
StartAgain(char** arguments)
{
    unsetenv("CRITPATH_SYMBOLS");
    char program[PATH_MAX] = "";
    execv(realpath("/proc/self/exe", program), arguments);
    GiveUp(std::string("SST could not be started again: ") + std::strerror(errno));
}

/// Its priority puts it before the tools' registration, which needs SST's own to have been done.
__attribute__((constructor(101))) inline void
Restart(int count, char** arguments)
{
    Dl_info plugIn{};
    if (!dladdr(GRAPH_VARIABLE, &plugIn))
    {
        return;
    }
    if (std::getenv(GRAPH_VARIABLE) != nullptr || std::getenv("CRITPATH_SYMBOLS") == nullptr)
    {
        // SST itself has loaded it. The first rank hands its options to the others, so that is so
        // even on a host that has none of critpath's variables.
        setenv("CRITPATH_RANKS", std::filesystem::path(plugIn.dli_fname).parent_path().c_str(), 0);
        return;
    }
    if (HasEnoughRuns())
    {
        StartAgain(arguments);
    }
    // Other hosts see only the ranks' folder. It gets our files only if this is such a host.
    std::string folder, libraries;
    for (const char* variable : {"CRITPATH_RANKS", "CRITPATH_RECORDING"})
    {
        if (const char* path = std::getenv(variable); path && access(path, W_OK) == 0)
        {
            folder = path + std::string("/");
            [[maybe_unused]] const int linked =
                symlink(plugIn.dli_fname, (folder + "libcritpath.so").c_str());
            libraries += (libraries.empty() ? "" : ":") + folder;
        }
    }
    std::vector<std::string> words{arguments[0], "--add-lib-path=" + libraries, TOOLS};
    const char* usersGraph = ValueOf("--output-json", arguments);
    const std::string graph =
        usersGraph ? usersGraph : folder + "graph-" + std::to_string(getpid()) + "-.json";
    if (usersGraph == nullptr)
    {
        words.push_back("--output-json=" + graph);
        // Each rank then has only its own part. The option would also split the user's own files.
        if (HasOption("--parallel-load", arguments) && !HasOption("--output-config", arguments))
        {
            words.push_back("--parallel-output");
        }
    }
    // SST prints a heading for any profile tool, where it prints the profiles that the user wants.
    if (!FindReport() && std::none_of(arguments, arguments + count, AsksForProfiles))
    {
        words.push_back("--profiling-output=" + folder + "profile.txt");
    }
    words.insert(words.end(), arguments + 1, arguments + count);

    std::vector<char*> pointers(words.size() + 1, nullptr);
    std::transform(words.begin(), words.end(), pointers.begin(), [](std::string& word) {
        return word.data();
    });
    setenv(GRAPH_VARIABLE, graph.c_str(), 1);
    MarkStart();
    StartAgain(pointers.data());
}

} // namespace critpath

#endif // CRITPATH_RESTART_H
