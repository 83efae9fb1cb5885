// Loaded into every process of the user's command, by LD_PRELOAD, to find those that have a
// simulator's kernel. For `record` it asks critpath for the recorder that fits that very library,
// and loads it before `main`. For `run` and `try` it hands the process over to critpath. It uses
// only the C library, since it gets into shells and compilers.

#include "critpath-start.h"

#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <dlfcn.h>
#include <link.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

namespace
{

/// The socket on which critpath answers, or -1 if the recording is over.
int
Connect(const char* folder)
{
    sockaddr_un address{};
    address.sun_family = AF_UNIX;
    std::snprintf(address.sun_path, sizeof address.sun_path, "%s/plug-ins", folder);
    const int critpath = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (connect(critpath, reinterpret_cast<sockaddr*>(&address), sizeof address) == 0)
    {
        return critpath;
    }
    close(critpath);
    return -1;
}

void
NoteTrouble(const char* folder, const char* cause)
{
    char path[PATH_MAX];
    std::snprintf(path, sizeof path, "%s/troubles", folder);
    if (std::FILE* file = std::fopen(path, "a"))
    {
        std::fprintf(file, "the recorder could not be loaded: %s\n", cause);
        std::fclose(file);
    }
}

/// It holds the LD_PRELOAD of a process that has been started again with its recorder in front.
constexpr const char* EARLIER_PRELOAD = "CRITPATH_EARLIER_PRELOAD";

/// Starts the program again with `recorder` before all its libraries, so that the recorder's
/// functions take the place of theirs. It returns only if that fails.
void
Preload(const char* recorder, char** arguments, char** firstEnvironment)
{
    // Libraries have added to the environment since, as OMNeT++ does to notice a second copy of
    // itself.
    environ = firstEnvironment;
    const char* earlier = std::getenv("LD_PRELOAD");
    char* both = nullptr;
    char program[PATH_MAX];
    if (earlier && asprintf(&both, "%s:%s", recorder, earlier) > 0 &&
        realpath("/proc/self/exe", program))
    {
        setenv(EARLIER_PRELOAD, earlier, 1);
        setenv("LD_PRELOAD", both, 1);
        critpath::MarkStart();
        execv(program, arguments);
    }
    std::free(both);
}

/// Ends the process if there is no recorder, so that no long run goes unrecorded. critpath answers
/// with the recorder's path, after a `<` if it is to be preloaded.
void
LoadRecorder(const char* folder,
             const char* symbol,
             const char* kernel,
             char** arguments,
             char** environment)
{
    const int critpath = Connect(folder);
    if (critpath < 0)
    {
        return;
    }
    char path[PATH_MAX] = "";
    dprintf(critpath, "%s %s", symbol, realpath(kernel, path) ? path : kernel);
    shutdown(critpath, SHUT_WR);
    const ssize_t length = recv(critpath, path, sizeof path - 1, MSG_WAITALL);
    close(critpath);
    if (length <= 0)
    {
        _exit(EXIT_FAILURE);
    }
    path[length] = '\0';
    if (path[0] == '<')
    {
        Preload(path + 1, arguments, environment);
        NoteTrouble(folder, std::strerror(errno));
        _exit(EXIT_FAILURE);
    }
    if (dlopen(path, RTLD_NOW) == nullptr)
    {
        NoteTrouble(folder, dlerror());
        _exit(EXIT_FAILURE);
    }
}

/// Hands the process over to `critpath`, which starts the same program in its own way.
void
HandOver(const char* critpath, int count, char** arguments, char** firstEnvironment)
{
    environ = firstEnvironment;
    // Without these, the libraries that were preloaded for the script do nothing.
    unsetenv("CRITPATH_SYMBOLS");
    unsetenv("CRITPATH_DIVERT");
    char program[PATH_MAX];
    auto** words = static_cast<const char**>(std::calloc(count + 4, sizeof(char*)));
    if (words && realpath("/proc/self/exe", program))
    {
        words[0] = critpath;
        words[1] = "stand-in";
        words[2] = "--";
        words[3] = program;
        std::memcpy(words + 4, arguments + 1, (count - 1) * sizeof(char*));
        execv(critpath, const_cast<char**>(words));
    }
    std::perror(critpath);
    _exit(EXIT_FAILURE);
}

/// CRITPATH_SYMBOLS names a function of each kernel, with spaces between them.
__attribute__((constructor)) void
FindKernel(int count, char** arguments, char** environment)
{
    if (const char* earlier = std::getenv(EARLIER_PRELOAD))
    {
        // The programs that this one starts may be of no simulator.
        setenv("LD_PRELOAD", earlier, 1);
        unsetenv(EARLIER_PRELOAD);
        return;
    }
    const char* folder = std::getenv("CRITPATH_RECORDING");
    const char* standIn = std::getenv("CRITPATH_STAND_IN");
    const char* symbols = std::getenv("CRITPATH_SYMBOLS");
    const int error = errno;
    char symbol[256];
    for (int length = 0;
         (folder || standIn) && symbols && std::sscanf(symbols, "%255s%n", symbol, &length) == 1;
         symbols += length)
    {
        Dl_info place{};
        link_map* kernel = nullptr;
        if (void* function = dlsym(RTLD_DEFAULT, symbol);
            function &&
            dladdr1(function, &place, reinterpret_cast<void**>(&kernel), RTLD_DL_LINKMAP))
        {
            if (folder == nullptr)
            {
                HandOver(standIn, count, arguments, environment);
            }
            LoadRecorder(folder,
                         symbol,
                         *kernel->l_name ? kernel->l_name : "/proc/self/exe",
                         arguments,
                         environment);
        }
    }
    dlerror();
    errno = error;
}

} // namespace
