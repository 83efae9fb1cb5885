// Preloaded into an unedited ns-3 program by `critpath run` and `critpath try`.
//
// CRITPATH_MAPPING names the file by which the process runs as a rank. CRITPATH_TRIAL has a witness
// watch the run. A sequential trial is given the mapping as CRITPATH_STREAMS, so that it draws the
// same random numbers as the ranks. Compile it with -fno-access-control.

#include "../common/critpath-start.h"
#include "critpath-simulator.h"
#include "critpath-tags.h"

#include <link.h>

namespace critpath::ranks
{
namespace
{

/// The process that has loaded this library for a mapping or a trial. Its forks are left alone.
pid_t g_process = 0;
bool g_isMapped = false;

/// Whether the program itself asks for a library of ns-3, as a shell or `env` on the way does not.
bool
IsLinkedWithNs3()
{
    const link_map* program = _r_debug.r_map;
    const char* names = nullptr;
    for (const auto* entry = program->l_ld; entry && entry->d_tag != DT_NULL; ++entry)
    {
        // NOLINTNEXTLINE(performance-no-int-to-ptr): the loader keeps addresses as numbers.
        names = entry->d_tag == DT_STRTAB ? reinterpret_cast<char*>(entry->d_un.d_ptr) : names;
    }
    for (const auto* entry = program->l_ld; names && entry->d_tag != DT_NULL; ++entry)
    {
        if (entry->d_tag == DT_NEEDED && std::strstr(names + entry->d_un.d_val, "libns3"))
        {
            return true;
        }
    }
    return false;
}

/// Takes this library out of LD_PRELOAD, for the programs that this one starts.
void
SpareChildren()
{
    Dl_info self{};
    const char* given = std::getenv("LD_PRELOAD");
    std::string preload = given ? given : "";
    dladdr(&g_process, &self);
    // LD_PRELOAD has either its path or only its name.
    for (const char* name : {self.dli_fname, std::strrchr(self.dli_fname, '/') + 1})
    {
        if (const size_t at = preload.find(name); at != std::string::npos)
        {
            setenv("LD_PRELOAD", preload.erase(at, std::strlen(name) + 1).c_str(), 1);
        }
    }
}

/// `main` may print before MPI has started. Until then, only the launcher tells the rank.
void
QuietenByLauncher()
{
    if (const char* rank = critpath::RankByLauncher())
    {
        g_output.SetRank(std::strtoul(rank, nullptr, 10));
    }
}

/// ns-3 makes its simulator when the program first needs it, which is at the latest for a node.
ns3::ObjectBase*
NewSimulator()
{
    if (getpid() != g_process)
    {
        return new ns3::DefaultSimulatorImpl;
    }
    SpareChildren();
    if (std::exchange(g_isMapped, false))
    {
        World::Join();
    }
    return new Simulator;
}

bool
Install()
{
    const char* mapping = std::getenv("CRITPATH_MAPPING");
    if (!mapping && !TrialFolder())
    {
        return false;
    }
    if (const char* file = mapping ? mapping : std::getenv("CRITPATH_STREAMS"))
    {
        ReadMapping(file);
    }
    g_process = getpid();
    g_isMapped = mapping != nullptr;
    if (IsLinkedWithNs3())
    {
        SpareChildren();
        g_isMapped ? QuietenByLauncher() : void();
    }
    // A callback shares its function with its copies.
    ns3::DefaultSimulatorImpl::GetTypeId().GetConstructor().DoPeekImpl()->m_func = &NewSimulator;
    return true;
}

[[maybe_unused]] const bool IS_INSTALLED = Install();

} // namespace

#define CRITPATH_RUN "_ZN3ns39Simulator3RunEv"

void Run() asm(CRITPATH_RUN);

/// With a simulator of its own choice, every rank would run the whole model.
void
Run()
{
    const auto simulator = ns3::Simulator::GetImplementation();
    if (getpid() == g_process && !dynamic_cast<Simulator*>(ns3::PeekPointer(simulator)))
    {
        Refuse("the program chooses its own simulator, " +
               simulator->GetInstanceTypeId().GetName() +
               ". Leave SimulatorImplementationType as it is, and do not enable MPI.");
    }
    Original<void()>(CRITPATH_RUN)();
}

} // namespace critpath::ranks
