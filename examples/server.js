// A small HTTP service on the pool: node examples/server.js [port] [seconds for each job]
//   curl -H 'content-type: application/json' -d @job.json http://127.0.0.1:8080/run
import { createServer } from 'node:http';
import { InputError } from 'resolvent';
import { createPool } from 'resolvent/pool';

const [port = 8080, seconds = 10] = process.argv.slice(2).map(Number);
const MOST_BYTES = 2 ** 20;
const STATUS = { QUEUE_FULL: 503, TIME_LIMIT: 504, TOO_LARGE: 413 };

// A client's job is data only: it may name no file of this machine.
const pool = createPool({ allowFiles: false, timeout: 1000 * seconds, maxQueue: 32 });

/** @type {(request: import('node:http').IncomingMessage) => Promise<import('resolvent').Job>} */
async function jobOf(request) {
  const chunks = [];
  let length = 0;
  // The rest of a long body is read and dropped, so that the client gets to hear the answer.
  for await (const chunk of request) {
    length += chunk.length;
    if (length <= MOST_BYTES) chunks.push(chunk);
  }
  if (length > MOST_BYTES) throw new InputError('TOO_LARGE', `the body is longer than ${MOST_BYTES} bytes`);
  try {
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    throw new InputError('INVALID_JOB', 'the body is not JSON');
  }
}

const server = createServer({ requestTimeout: 5000, connectionsCheckingInterval: 1000 }, async (request, response) => {
  const reply = (status, body) => response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  const refuse = (status, code, message) => reply(status, { error: { code, message } });
  if (request.method !== 'POST' || request.url !== '/run') return refuse(404, 'INVALID_JOB', 'POST a job to /run');
  // A web page cannot send this type to another site unasked.
  if (!request.headers['content-type']?.startsWith('application/json'))
    return refuse(415, 'INVALID_JOB', 'the type must be application/json');
  const gone = new AbortController();
  response.on('close', () => gone.abort());
  try {
    reply(200, await pool.run(await jobOf(request), { signal: gone.signal }));
  } catch (error) {
    refuse(STATUS[error.code] ?? (error instanceof InputError ? 400 : 500), error.code, error.message);
  }
});
server.listen(port, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}/run`));
