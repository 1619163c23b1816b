using Google.Protobuf;
using Google.Protobuf.WellKnownTypes;
using Google.Rpc;
using Grpc.Core;
using Status = Grpc.Core.Status;

namespace Tutti.Server.Model;

/// <summary>Builds the gRPC errors with which the server refuses a request.</summary>
internal static class RpcErrors
{
    public static RpcException Invalid(string message) => Of(StatusCode.InvalidArgument, message);

    public static RpcException NotFound(string message) => Of(StatusCode.NotFound, message);

    public static RpcException Precondition(string message) => Of(StatusCode.FailedPrecondition, message);

    public static RpcException Of(StatusCode code, string message) => new(new Status(code, message));

    /// <summary>
    /// Fits an encoded <c>google.rpc.Status</c> into a number of bytes, by keeping only its first violations.
    /// </summary>
    public static byte[] Shorten(byte[] encoded, string message, int maxBytes)
    {
        Google.Rpc.Status whole = Google.Rpc.Status.Parser.ParseFrom(encoded);
        BadRequest.Types.FieldViolation[] all = [.. whole.GetDetail<BadRequest>()?.FieldViolations ?? []];
        for (int kept = all.Length; kept > 0; kept--)
        {
            var listed = new BadRequest { FieldViolations = { all[..kept] } };
            if (kept < all.Length)
            {
                listed.FieldViolations.Add(new BadRequest.Types.FieldViolation
                {
                    Field = all[kept].Field,
                    Description = "The errors from here on do not fit into gRPC's answer. Mend those above first.",
                });
            }

            var status = new Google.Rpc.Status { Code = whole.Code, Message = message, Details = { Any.Pack(listed) } };
            if (status.CalculateSize() <= maxBytes)
                return status.ToByteArray();
        }

        return new Google.Rpc.Status { Code = whole.Code, Message = message }.ToByteArray();
    }

    public static void CheckRevision(ulong? expected, ulong actual, string subject)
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
