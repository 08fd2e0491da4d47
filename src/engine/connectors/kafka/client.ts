import { compressionsAlgorithms } from '@platformatic/kafka';
import { decompress } from 'fzstd';

// The client, with the two things that it expects of Node 22.

export * from '@platformatic/kafka';

function withResolvers(): object {
  const resolvers = {};
  const promise = new Promise((resolve, reject) => Object.assign(resolvers, { resolve, reject }));
  return { promise, ...resolvers };
}

if (!('withResolvers' in Promise))
  Object.defineProperty(Promise, 'withResolvers', {
    value: withResolvers,
    writable: true,
    configurable: true,
  });

if (!compressionsAlgorithms.zstd.available) {
  Object.assign(compressionsAlgorithms.zstd, {
    decompressSync(bytes: Buffer): Buffer {
      const { buffer, byteOffset, length } = decompress(bytes);
      return Buffer.from(buffer, byteOffset, length);
    },
  });
}
