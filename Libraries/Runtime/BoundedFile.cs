namespace Tutti.Runtime;

/// <summary>Reads a file that a user names, such as one of settings, tokens or certificates, up to a limit.</summary>
internal static class BoundedFile
{
    public const int MaxBytes = 2 << 20;

    private const int MaxOpenAttempts = 100;

    /// <param name="path">The file.</param>
    /// <param name="allowPipe">False if the caller will read the file again.</param>
    /// <exception cref="IOException">
    /// The message is a clause that says why. It omits the path, since a user may have given a token in its place.
    /// </exception>
    public static byte[] Read(string path, bool allowPipe)
    {
        using FileStream file = Open(path);
        return allowPipe || file.CanSeek
            ? Read(file)
            : throw new IOException("it is a pipe, which cannot be read twice. Name a regular file");
    }

    /// <inheritdoc cref="Read(string, bool)"/>
    public static byte[] Read(string path) => Read(path, allowPipe: true);

    /// <exception cref="IOException">The message is a clause that says why.</exception>
    public static byte[] Read(Stream stream)
    {
        using var content = new MemoryStream();
        Span<byte> chunk = stackalloc byte[4096];
        try
        {
            while (content.Length <= MaxBytes && stream.Read(chunk) is > 0 and int count)
                content.Write(chunk[..count]);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new IOException("its disk has failed");
        }

        return content.Length <= MaxBytes ? content.ToArray() : throw new IOException("it is over the limit of 2 MiB");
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
            catch (IOException error) when (attempt < MaxOpenAttempts && error.GetType() == typeof(IOException))
            {
                Thread.Sleep(50);
            }
            catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
            {
                throw new IOException(error switch
                {
                    FileNotFoundException or DirectoryNotFoundException or PathTooLongException or ArgumentException =>
                        "there is no such file",
                    UnauthorizedAccessException when Directory.Exists(path) => "it is a directory",
                    UnauthorizedAccessException => "permission is denied",
                    _ => "it is locked, or its disk has failed",
                });
            }
        }
    }
}
