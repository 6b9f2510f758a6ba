/** `npm test` keeps within five minutes by running fewer random cases. With THOROUGH set, as in `.ci/run`, it runs them all. */
export const quickOrAll = (quick, all) => (process.env.THOROUGH ? all : quick);
