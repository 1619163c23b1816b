namespace Tutti.Runtime;

/// <summary>Reads a file of tokens, keys or certificates.</summary>
internal static class BoundedFile
{
    public const int MaxBytes = 2 << 20;

    private const int Attempts = 100;

    /// <exception cref="IOException">
    /// The message says why, without the path: a user may have given a token in its place.
    /// </exception>
    public static byte[] Read(string path)
    {
        try
        {
            using FileStream file = Open(path);
            using var content = new MemoryStream();
            Span<byte> chunk = stackalloc byte[4096];
            while (content.Length <= MaxBytes && file.Read(chunk) is > 0 and int count)
                content.Write(chunk[..count]);
            if (content.Length <= MaxBytes)
                return content.ToArray();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new IOException(error switch
            {
                FileNotFoundException or DirectoryNotFoundException or PathTooLongException or ArgumentException =>
                    "there is no such file",
                UnauthorizedAccessException => Directory.Exists(path) ? "it is a directory" : "permission is denied",
                _ => "it is locked, or its disk has failed",
            });
        }

        throw new IOException("it is over 2 MiB");
    }

    /// <summary>Waits up to 5 s for a lock, such as <c>tutti token</c> holds while it writes.</summary>
    private static FileStream Open(string path)
    {
        for (int attempt = 1; ; attempt++)
        {
            try
            {
                return File.OpenRead(path);
            }
            catch (IOException error) when (attempt < Attempts && error.GetType() == typeof(IOException))
            {
                Thread.Sleep(50);
            }
        }
    }
}
