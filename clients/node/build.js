// Builds dist from src and the repository's protos, of which this folder keeps no copy.
import { spawnSync } from 'node:child_process';
import { cpSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';

const protos = '../../protos';
const { resolve } = createRequire(import.meta.url);

function run(script, ...words) {
  const { status } = spawnSync(process.execPath, [resolve(script), ...words], { stdio: 'inherit' });
  if (status !== 0) process.exit(1);
}

process.chdir(import.meta.dirname);
for (const folder of ['dist', 'src/generated']) rmSync(folder, { recursive: true, force: true });

// These flags describe what the options in src/wire.ts make of a message.
run(
  '@grpc/proto-loader/build/bin/proto-loader-gen-types.js',
  ...['--longs=Number', '--enums=String', '--defaults', '--importFileExtension=.js', '--grpcLib=@grpc/grpc-js'],
  ...[`--includeDirs=${protos}`, '--outDir=src/generated', '--', 'tutti/v1/rank.proto'],
);
run('typescript/bin/tsc');
cpSync(`${protos}/tutti`, 'dist/protos/tutti', { recursive: true });
