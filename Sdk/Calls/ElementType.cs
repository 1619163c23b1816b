using System.Runtime.CompilerServices;
using Tutti.V1;

namespace Tutti.Sdk.Calls;

/// <summary>How a .NET type appears on the wire.</summary>
internal static class ElementType<T>
    where T : unmanaged
{
    private static readonly DataType Number = NumberType(typeof(T));

    private static readonly DataType IndexedNumber = NumberIn(typeof(Indexed<>));
    private static readonly DataType AffineNumber = NumberIn(typeof(Affine<>));

    /// <summary>The type in a call that only moves data, and how many of it make a <typeparamref name="T"/>.</summary>
    public static (DataType Type, int Scale) Moved =>
        Number == DataType.Unspecified ? (DataType.Uint8, Unsafe.SizeOf<T>()) : (Number, 1);

    public static DataType Reduced(Reduction reduction)
    {
        (DataType type, string wanted) = reduction.Code switch
        {
            V1.Reduction.Registered => (DataType.Uint8, ""),
            V1.Reduction.MinLocation or V1.Reduction.MaxLocation => (IndexedNumber, "elements of type Indexed<T>"),
            V1.Reduction.Affine => (AffineNumber, "elements of type Affine<T>"),
            _ => (Number, "integers of 8 to 64 bits, Half, BFloat16, float or double"),
        };
        if (typeof(T) == typeof(bool) && reduction.Code
            is not ((>= V1.Reduction.LogicalAnd and <= V1.Reduction.LogicalXor) or V1.Reduction.Registered))
            throw new ArgumentException(
                $"{reduction} is not defined on bool. Use a logical reduction.", nameof(reduction));
        return type != DataType.Unspecified ? type : throw new ArgumentException(
            $"{reduction} is not defined on {typeof(T).Name}. Pass {wanted}.", nameof(reduction));
    }

    private static DataType NumberIn(Type pair) =>
        typeof(T).IsGenericType && typeof(T).GetGenericTypeDefinition() == pair
        ? NumberType(typeof(T).GenericTypeArguments[0])
        : DataType.Unspecified;

    private static DataType NumberType(Type type) => type.IsEnum ? DataType.Unspecified : Type.GetTypeCode(type) switch
    {
        TypeCode.SByte => DataType.Int8,
        TypeCode.Byte or TypeCode.Boolean => DataType.Uint8,
        TypeCode.Int16 => DataType.Int16,
        TypeCode.UInt16 => DataType.Uint16,
        TypeCode.Int32 => DataType.Int32,
        TypeCode.UInt32 => DataType.Uint32,
        TypeCode.Int64 => DataType.Int64,
        TypeCode.UInt64 => DataType.Uint64,
        TypeCode.Single => DataType.Float32,
        TypeCode.Double => DataType.Float64,
        _ when type == typeof(Half) => DataType.Float16,
        _ when type == typeof(BFloat16) => DataType.Bfloat16,
        _ => DataType.Unspecified,
    };
}
