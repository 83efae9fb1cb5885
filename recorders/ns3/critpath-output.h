// Lets each line of a program's standard output through once. Every rank runs `main` and the events
// of no node, so ranks other than 0 are heard only in the events of their own nodes.

#ifndef CRITPATH_OUTPUT_H
#define CRITPATH_OUTPUT_H

#include <cstdio>
#include <fcntl.h>
#include <iostream>
#include <unistd.h>

namespace critpath::ranks
{

class Output
{
  public:
    /// Until this is called, all is let through.
    void SetRank(unsigned rank)
    {
        if (rank != 0 && m_real < 0)
        {
            m_real = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
            m_nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);
        }
        Divert(rank == 0);
        m_isRankZero = rank == 0;
    }

    /// What the program prints from now on is this rank's alone if `isOwn`, or else every rank's.
    void Pass(bool isOwn)
    {
        Divert(isOwn || m_isRankZero);
    }

  private:
    void Divert(bool passes)
    {
        if (passes != m_isPassing)
        {
            std::cout.flush();
            std::fflush(stdout);
            dup2(passes ? m_real : m_nowhere, STDOUT_FILENO);
            m_isPassing = passes;
        }
    }

    bool m_isRankZero = true;
    bool m_isPassing = true;
    int m_real = -1;
    int m_nowhere = -1;
};

inline Output g_output;

} // namespace critpath::ranks

#endif // CRITPATH_OUTPUT_H
