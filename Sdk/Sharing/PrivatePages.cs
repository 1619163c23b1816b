using System.Runtime.InteropServices;
using Tutti.Runtime.Interop;
using Tutti.Runtime.Memory;

namespace Tutti.Sdk.Sharing;

/// <summary>Unshares memory, so that the agent cannot write to it even if it is only paused in mid-copy.</summary>
internal static unsafe class PrivatePages
{
    private const int ReadAndWrite = 0x1 | 0x2;
    private const int PrivateAndAnonymous = 0x2 | 0x20;
    private const int MoveToFixedAddress = 0x1 | 0x2;

    /// <summary>Replaces the pages of these parts of mapped blocks by copies at the same addresses.</summary>
    /// <remarks>The agent keeps the old pages, so it also still reads what it was given.</remarks>
    /// <exception cref="IOException">A system call failed.</exception>
    public static void Replace(IEnumerable<RawSpan> parts)
    {
        nint page = Environment.SystemPageSize, done = 0;
        foreach (RawSpan part in parts.OrderBy(part => part.Address))
        {
            nint start = Math.Max(part.Address & -page, done);
            nint end = (part.Address + (nint)part.Length + page - 1) & -page;

            // Another thread may write beside the part, and would lose a write between copy and move. So the outer
            // pages are replaced separately, which takes microseconds.
            foreach (nint cut in new[] { start + page, end - page, end })
            {
                if (cut <= start || cut > end)
                    continue;
                Replace(start, (nuint)(cut - start));
                start = done = cut;
            }
        }
    }

    private static void Replace(nint address, nuint length)
    {
        nint copy = Libc.Map(0, length, ReadAndWrite, PrivateAndAnonymous, file: -1, offset: 0);
        if (copy == -1)
            throw Libc.LastError("mmap");
        NativeMemory.Copy((void*)address, (void*)copy, length);
        if (Libc.Remap(copy, length, length, MoveToFixedAddress, address) != -1)
            return;
        IOException error = Libc.LastError("mremap");
        _ = Libc.Unmap(copy, length);
        throw error;
    }
}
