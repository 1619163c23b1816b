using Microsoft.Win32.SafeHandles;
using Tutti.Runtime.Interop;

namespace Tutti.Runtime.Memory;

/// <summary>A mapped, sealed memfd. It needs no quota in /dev/shm, and is freed with its last mapping.</summary>
internal sealed unsafe class MappedBlock : Block
{
    private const uint CloseOnExecAndAllowSeals = 0x1 | 0x2;
    private const int AddSeals = 1033;
    private const int GetSeals = 1034;
    private const int SealShrink = 0x2;
    private const int SealAll = 0x1 | SealShrink | 0x4;
    private const int ReadAndWrite = 0x1 | 0x2;
    private const int Shared = 0x1;
    private const long TmpfsMagic = 0x01021994;

    private MappedBlock(RawSpan bytes)
        : base(bytes)
    {
    }

    /// <exception cref="IOException">A system call failed.</exception>
    public static SafeFileHandle CreateFile(long length)
    {
        int descriptor = Libc.CreateMemoryFile("tutti", CloseOnExecAndAllowSeals);
        var file = new SafeFileHandle(
            descriptor >= 0 ? descriptor : throw Libc.LastError("memfd_create"), ownsHandle: true);
        try
        {
            RandomAccess.SetLength(file, length);
            return Libc.Control(file, AddSeals, SealAll) == 0 ? file : throw Libc.LastError("Sealing");
        }
        catch
        {
            file.Dispose();
            throw;
        }
    }

    /// <exception cref="IOException">The file is too long or not sealed, or a system call failed.</exception>
    public static MappedBlock Map(SafeFileHandle file, long maxBytes)
    {
        // Touching a page that was truncated away, or a huge page that cannot be had, would kill this process.
        long* fileSystem = stackalloc long[32];
        int seals = Libc.Control(file, GetSeals, 0);
        if (seals < 0 || (seals & SealShrink) == 0
            || Libc.DescribeFileSystem(file, fileSystem) != 0 || *fileSystem != TmpfsMagic)
            throw new IOException("The file is not a memfd of normal pages, sealed against shrinking.");

        long length = RandomAccess.GetLength(file);
        if (length > maxBytes)
            throw new IOException($"The file has {length} bytes, and the limit is {maxBytes}.");
        nint address = Libc.Map(0, (nuint)length, ReadAndWrite, Shared, file, 0);
        return new MappedBlock(new RawSpan(address != -1 ? address : throw Libc.LastError("mmap"), length));
    }

    protected override void Free() => _ = Libc.Unmap(Bytes.Address, (nuint)Bytes.Length);
}
