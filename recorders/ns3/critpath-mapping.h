// The mapping that `critpath run` and `critpath try` give in a file. It has the names of the tables
// in an exported header, so that critpath-ranks.h serves both.

#ifndef CRITPATH_MAPPING_H
#define CRITPATH_MAPPING_H

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <iterator>
#include <sstream>
#include <string>
#include <unistd.h>
#include <vector>

namespace critpath
{

struct LateStream
{
    uint32_t node;
    uint64_t number;
};

inline uint32_t RANKS = 1;
inline std::string ENGINE;
inline std::vector<uint32_t> RANK_OF_NODE;
inline std::vector<LateStream> LATE_STREAMS;
inline std::vector<uint64_t> SHARED_STREAMS;

/// A node that the recorded run did not have goes on rank 0.
inline uint32_t
RankOf(uint32_t node)
{
    return node < RANK_OF_NODE.size() ? RANK_OF_NODE[node] : 0;
}

/// Ends the process at once, upon which the launcher ends the other ranks.
[[noreturn]] inline void
Refuse(const std::string& cause)
{
    std::fflush(nullptr);
    std::fprintf(stderr, "critpath: %s\n", cause.c_str());
    _exit(EXIT_FAILURE);
}

inline void
ReadMapping(const std::string& path)
{
    std::ifstream file(path);
    if (!file)
    {
        Refuse("cannot read the mapping " + path + ", which every rank's host has to see");
    }
    for (std::string line; std::getline(file, line);)
    {
        std::istringstream words(line);
        words.imbue(std::locale::classic());
        std::string item;
        words >> item;
        if (item == "ranks")
        {
            words >> RANKS;
        }
        else if (item == "engine")
        {
            words >> ENGINE;
        }
        else if (item == "rank-of")
        {
            RANK_OF_NODE.insert(RANK_OF_NODE.end(), std::istream_iterator<uint32_t>(words), {});
        }
        else if (item == "late")
        {
            LateStream& late = LATE_STREAMS.emplace_back();
            words >> late.node >> late.number;
        }
        else if (item == "shared")
        {
            words >> SHARED_STREAMS.emplace_back();
        }
    }
}

} // namespace critpath

#endif // CRITPATH_MAPPING_H
