namespace Tutti.Runtime.Kernels;

/// <summary>The type of an element. The numbers are those of the wire contract.</summary>
internal enum DataType
{
    Int8 = 1,
    UInt8,
    Int16,
    UInt16,
    Int32,
    UInt32,
    Int64,
    UInt64,
    Float16,
    BFloat16,
    Float32,
    Float64,
}

internal static class DataTypeTraits
{
    extension(DataType type)
    {
        /// <summary>The type's name on the command line and in messages.</summary>
        public string Name => type.ToString().ToLowerInvariant();

        /// <summary>The bytes in one value.</summary>
        public int Size => type switch
        {
            DataType.Int8 or DataType.UInt8 => 1,
            DataType.Int16 or DataType.UInt16 or DataType.Float16 or DataType.BFloat16 => 2,
            DataType.Int32 or DataType.UInt32 or DataType.Float32 => 4,
            DataType.Int64 or DataType.UInt64 or DataType.Float64 => 8,
            _ => throw new ArgumentOutOfRangeException(nameof(type), type, "There is no such data type."),
        };

        public bool IsFloat => type is DataType.Float16 or DataType.BFloat16 or DataType.Float32 or DataType.Float64;

        public bool IsUnsigned => type is DataType.UInt8 or DataType.UInt16 or DataType.UInt32 or DataType.UInt64;
    }
}
