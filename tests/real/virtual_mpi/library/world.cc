// The shared memory, and the blocks of it that hold messages.

#include "world.h"

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <sys/mman.h>

namespace virtual_mpi
{

/// Address space, of which only the pages in use take memory.
constexpr size_t WORLD_BYTES = size_t{1} << 31;
constexpr int LEAST_SIZE_CLASS = 7;

double
Setting(const char* name, double otherwise)
{
    const char* value = std::getenv((std::string("VIRTUAL_MPI_") + name).c_str());
    return value ? std::atof(value) : otherwise;
}

void
MapWorld()
{
    const int flags = MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE;
    void* memory = mmap(nullptr, WORLD_BYTES, PROT_READ | PROT_WRITE, flags, -1, 0);
    if (memory == MAP_FAILED)
    {
        std::perror("virtual MPI: no shared memory");
        std::abort();
    }
    g_world = static_cast<World*>(memory);
    g_world->usedBytes = sizeof(World);
}

Message*
NewMessage(const void* payload, int bytes)
{
    int sizeClass = LEAST_SIZE_CLASS;
    while (size_t{1} << sizeClass < sizeof(Message) + bytes)
    {
        ++sizeClass;
    }
    Message* message = g_world->freeBlocks[sizeClass];
    if (message)
    {
        g_world->freeBlocks[sizeClass] = message->next;
    }
    else
    {
        message = reinterpret_cast<Message*>(reinterpret_cast<char*>(g_world) + g_world->usedBytes);
        g_world->usedBytes += size_t{1} << sizeClass;
        if (g_world->usedBytes > WORLD_BYTES)
        {
            std::fputs("virtual MPI: the unread messages have filled the shared memory\n", stderr);
            std::abort();
        }
    }
    message->sizeClass = sizeClass;
    message->bytes = bytes;
    if (bytes > 0)
    {
        std::memcpy(message->Payload(), payload, bytes);
    }
    return message;
}

void
FreeMessage(Message* message)
{
    if (message)
    {
        message->next = g_world->freeBlocks[message->sizeClass];
        g_world->freeBlocks[message->sizeClass] = message;
    }
}

int
BytesOf(int count, MPI_Datatype type)
{
    MPI_Aint lowerBound = 0;
    MPI_Aint extent = 0;
    PMPI_Type_get_extent(type, &lowerBound, &extent);
    return count * static_cast<int>(extent);
}

} // namespace virtual_mpi
