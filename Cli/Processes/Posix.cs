using System.Runtime.InteropServices;

namespace Tutti.Cli.Processes;

/// <summary>Process management that .NET lacks. Each call does nothing on a system that lacks it too.</summary>
internal static class Posix
{
    private const int TerminateSignal = 15;
    private const int SetChildSubreaper = 36;

    /// <summary>Keeps a terminal's Ctrl-C from this process, so that its parent can stop things in order.</summary>
    public static void LeaveProcessGroup()
    {
        if (!OperatingSystem.IsWindows())
            _ = setpgid(0, 0);
    }

    public static void AskToEnd(int process)
    {
        if (!OperatingSystem.IsWindows())
            _ = kill(process, TerminateSignal);
    }

    /// <summary>Makes this process the parent of any descendant whose own parent ends.</summary>
    public static void AdoptOrphans()
    {
        if (OperatingSystem.IsLinux())
            _ = prctl(SetChildSubreaper, 1, 0, 0, 0);
    }

    [DllImport("libc")]
    private static extern int setpgid(int process, int group);

    [DllImport("libc")]
    private static extern int kill(int process, int signal);

    [DllImport("libc")]
    private static extern int prctl(int option, nuint second, nuint third, nuint fourth, nuint fifth);
}
