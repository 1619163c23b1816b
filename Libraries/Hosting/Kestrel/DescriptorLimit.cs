using System.Globalization;
using System.Text;
using Microsoft.Win32.SafeHandles;

namespace Tutti.Hosting.Kestrel;

/// <summary>Tells when this process is about to run out of file descriptors, and logs it once a minute.</summary>
internal static class DescriptorLimit
{
    private const string Limits = "/proc/self/limits";
    private const int TooManyOpenFiles = 24;

    private static readonly LogThrottle Throttle = new(TimeSpan.FromMinutes(1));

    /// <summary>
    /// Returns a clause that completes "the process ..." if fewer than <paramref name="reserve"/> descriptors are free.
    /// </summary>
    public static string? Shortage(int reserve, ILogger log)
    {
        if (Usage(reserve) is not { } usage)
            return null;

        string shortage = $"has {usage} file descriptors open, so it takes no new connections. Close some, or start " +
            "it with a higher limit on open files (ulimit -n, or LimitNOFILE under systemd)";
        if (Throttle.TryEnter())
            log.ShortOfDescriptors(shortage);
        return shortage;
    }

    private static string? Usage(int reserve)
    {
        if (!OperatingSystem.IsLinux())
            return null;
        try
        {
            // A new descriptor gets the lowest free number, so at least that many are open.
            using SafeFileHandle file = File.OpenHandle(Limits);
            long open = file.DangerousGetHandle();
            Span<byte> bytes = stackalloc byte[4096];
            string text = Encoding.ASCII.GetString(bytes[..RandomAccess.Read(file, bytes, 0)]);
            return text.Split("Max open files") is [_, var rest]
                && long.TryParse(rest.TrimStart().Split(' ', 2)[0], CultureInfo.InvariantCulture, out long limit)
                && limit - open < reserve
                ? $"{open} of its {limit}"
                : null;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return error.HResult == TooManyOpenFiles ? "all its" : null;
        }
    }
}
