using Grpc.Core;

namespace Tutti.Server.Control;

/// <summary>The ways in which the server turns a request down.</summary>
internal static class Refusal
{
    public static RpcException Invalid(string message) => Of(StatusCode.InvalidArgument, message);

    public static RpcException NotFound(string message) => Of(StatusCode.NotFound, message);

    public static RpcException NotNow(string message) => Of(StatusCode.FailedPrecondition, message);

    public static RpcException Of(StatusCode code, string message) => new(new Status(code, message));

    public static void UnlessExpected(ulong? expected, ulong actual, string subject)
    {
        if (expected is not null && expected != actual)
        {
            throw Of(
                StatusCode.Aborted,
                $"{subject} is at revision {actual}, not {expected}, so nothing was changed. " +
                "Look at the history, then try again.");
        }
    }
}
