"""One plain TCP connection: `receive ADDRESS BYTES`, and `send ADDRESS BYTES`, which prints each round's µs."""
import socket
import sys
import time

PORT = 7420
ROUNDS = 7


def main() -> None:
    role, address, data = sys.argv[1], sys.argv[2], bytearray(int(sys.argv[3]))
    socket.setdefaulttimeout(120)
    if role == "receive":
        with socket.create_server((address, PORT)) as listener:
            print("listening", flush=True)
            with listener.accept()[0] as connection, connection.makefile("rb") as stream:
                while stream.readinto(data) == len(data):
                    connection.sendall(b"\0")
        return

    with socket.create_connection((address, PORT)) as connection:
        for _ in range(ROUNDS):
            start = time.perf_counter()
            connection.sendall(data)
            connection.recv(1)
            print((time.perf_counter() - start) * 1e6)


if __name__ == "__main__":
    main()
