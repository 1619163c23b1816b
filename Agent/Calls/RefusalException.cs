namespace Tutti.Agent.Calls;

/// <summary>A request is refused, and has no effect.</summary>
internal sealed class RefusalException(ErrorCode code, string message) : Exception(message)
{
    public Error Error => new() { Code = code, Message = Message };

    public static RefusalException Argument(string message) => new(ErrorCode.InvalidArgument, message);

    public static RefusalException Usage(string message) => new(ErrorCode.InvalidUsage, message);

    public static RefusalException Exhausted(string message) => new(ErrorCode.ResourceExhausted, message);
}
