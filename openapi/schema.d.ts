// Generated from openapi.json by npm run openapi.

export interface paths {
    "/batches": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List jobs, in order of creation */
        get: operations["listBatches"];
        put?: never;
        /** Submit a job */
        post: operations["createBatch"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/batches/{id}": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Get a job */
        get: operations["getBatch"];
        put?: never;
        post?: never;
        /** Stop a job gracefully, and hide its record */
        delete: operations["deleteBatch"];
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/batches/{id}/stop": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Stop a job gracefully, and keep its record */
        post: operations["stopBatch"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/batches/{id}/restart": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Stop a job if need be, and create a new one on its checkpoint */
        post: operations["restartBatch"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/batches/{id}/state": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Get a job's state */
        get: operations["getBatchState"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/batches/{id}/progress": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List a job's recent micro-batches */
        get: operations["getBatchProgress"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/batches/{id}/details": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Get a job's request, steps, pace, memory and attempts */
        get: operations["getBatchDetails"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/batches/{id}/log": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Page over the newest lines of a job's log */
        get: operations["getBatchLog"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/batches/{id}/log.txt": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Get all that is kept of a job's log */
        get: operations["getWholeBatchLog"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/batches/{id}/sql": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Query a running job's views and named state */
        post: operations["queryBatch"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/batches/{id}/streams/{name}": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Feed a job's httpPushStream, and wait until the records are durable */
        post: operations["pushRecords"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/batches/{id}/events": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Follow a job's state, progress and log */
        get: operations["followBatch"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/bundles": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Store a bundle by the hash of its content */
        post: operations["uploadBundle"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/queues": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Get the shares and the usage of the queues */
        get: operations["getQueues"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/metrics": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Get metrics for Prometheus */
        get: operations["getMetrics"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/version": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Get the server's version */
        get: operations["getVersion"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/healthz": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Check that the server is alive */
        get: operations["getHealth"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/readyz": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Check that the server takes jobs */
        get: operations["getReadiness"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/applications/{appId}/streaming/statistics": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Get a stream's statistics */
        get: operations["getSparkStatistics"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/applications/{appId}/streaming/batches": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List micro-batches, newest first */
        get: operations["listSparkBatches"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/applications/{appId}/streaming/batches/{batchId}": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Get a micro-batch */
        get: operations["getSparkBatch"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/applications/{appId}/streaming/batches/{batchId}/operations": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List a micro-batch's outputs */
        get: operations["listSparkOperations"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/applications/{appId}/streaming/batches/{batchId}/operations/{outputOpId}": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Get an output of a micro-batch */
        get: operations["getSparkOperation"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/applications/{appId}/streaming/receivers": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List the input streams */
        get: operations["listSparkReceivers"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/applications/{appId}/streaming/receivers/{streamId}": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Get an input stream */
        get: operations["getSparkReceiver"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
}
export type webhooks = Record<string, never>;
export interface components {
    schemas: {
        Attempt: {
            attempt: number;
            /** Format: date-time */
            startedAt: string;
            /** Format: date-time */
            finishedAt: string | null;
            /** @enum {string|null} */
            outcome: "success" | "failed" | "killed" | "paused" | null;
            reason: string | null;
        };
        /**
         * @example {
         *       "id": 7,
         *       "name": "words",
         *       "owner": "airflow",
         *       "proxyUser": null,
         *       "state": "running",
         *       "appId": "millrace-7",
         *       "appInfo": {
         *         "driverLogUrl": "http://localhost:8998/batches/7/log.txt",
         *         "sparkUiUrl": "http://localhost:8998/ui/batch/7",
         *         "executorLogUrls": null
         *       },
         *       "log": [
         *         "(mill,2)"
         *       ],
         *       "phase": "running",
         *       "attempt": 1,
         *       "failure": null,
         *       "createdAt": "2026-01-31T12:00:00.000Z",
         *       "startedAt": "2026-01-31T12:00:00.250Z",
         *       "finishedAt": null,
         *       "checkpointDir": "/data/checkpoints/words",
         *       "pid": 4242,
         *       "queue": "default",
         *       "waitingFor": null,
         *       "exitCode": null
         *     }
         */
        Batch: {
            id: number;
            name: string | null;
            /** @description The name of the token that submitted it. */
            owner: string | null;
            proxyUser: string | null;
            state: components["schemas"]["BatchState"];
            /** @description For a job on Spark it is null until Spark has given one. */
            appId: string | null;
            appInfo: {
                driverLogUrl: string | null;
                sparkUiUrl: string | null;
                executorLogUrls: string | null;
            };
            /** @description The last 10 lines. */
            log: string[];
            phase: components["schemas"]["BatchPhase"];
            attempt: number;
            /** @description Why the job ended badly, or why it is restarting. */
            failure: {
                message: string;
                stack: string | null;
            } | null;
            /** Format: date-time */
            createdAt: string;
            /** Format: date-time */
            startedAt: string | null;
            /** Format: date-time */
            finishedAt: string | null;
            /** @description Set once a stream has started. */
            checkpointDir: string | null;
            /** @description Of the job's host process. */
            pid: number | null;
            queue: string;
            /** @description In words, while the job waits for room. */
            waitingFor: string | null;
            /** @description 0 for success. For dead, the job's own code, or else 1. */
            exitCode: number | null;
        };
        BatchDetails: {
            id: number;
            /** @description As submitted, with its secrets masked. */
            request: {
                file: string;
            } & {
                [key: string]: unknown;
            };
            resources: components["schemas"]["Room"];
            /** @description Once a stream has started. */
            stream: {
                /**
                 * Format: int64
                 * @description Epoch milliseconds.
                 */
                startedAtMs: number;
                /**
                 * Format: int64
                 * @description Zero where batches run as soon as there is input.
                 */
                intervalMs: number;
                /** @description Set for a structured query, which runs no batch while it has no input. */
                isStructured?: boolean;
                /** @description Parents come first. */
                steps: components["schemas"]["Step"][];
            } | null;
            /** @description Whether a running stream keeps up with its input. */
            pace: {
                /** @enum {string} */
                status: "keepingUp" | "catchingUp" | "fallingBehind" | "stalled";
                message: string;
                slowestStage: {
                    id: string;
                    stepIds: string[];
                    description: string;
                    /** Format: int64 */
                    meanMs: number;
                } | null;
            } | null;
            /** @description While the job has one, from the last second. */
            process: {
                /** Format: int64 */
                residentBytes: number;
                /** Format: int64 */
                cpuTimeMs: number;
                threads: components["schemas"]["ThreadUsage"][];
                receivers: components["schemas"]["ReceiverStatus"][];
                activeBatch: {
                    /** Format: int64 */
                    batchId: number;
                    /**
                     * Format: int64
                     * @description Epoch milliseconds.
                     */
                    batchTimeMs: number;
                    /**
                     * Format: int64
                     * @description Epoch milliseconds.
                     */
                    startTimeMs: number;
                    stage: string;
                } | null;
                /** Format: int64 */
                limitBytes: number;
            } | null;
            /** @description The newest 100, oldest first. One that was paused is listed again when it goes on. */
            attempts: components["schemas"]["Attempt"][];
        };
        BatchEvent: {
            /** @description state, progress or log. */
            event: string;
            /** @description Send it as Last-Event-ID to resume after this event. */
            id: string;
            /** @description JSON: a Batch, a MicroBatch, or {line, text}, where line counts from the job's first. */
            data: string;
        };
        /**
         * @example {
         *       "from": 0,
         *       "total": 1,
         *       "sessions": [
         *         {
         *           "id": 7,
         *           "name": "words",
         *           "owner": "airflow",
         *           "proxyUser": null,
         *           "state": "running",
         *           "appId": "millrace-7",
         *           "appInfo": {
         *             "driverLogUrl": "http://localhost:8998/batches/7/log.txt",
         *             "sparkUiUrl": "http://localhost:8998/ui/batch/7",
         *             "executorLogUrls": null
         *           },
         *           "log": [
         *             "(mill,2)"
         *           ],
         *           "phase": "running",
         *           "attempt": 1,
         *           "failure": null,
         *           "createdAt": "2026-01-31T12:00:00.000Z",
         *           "startedAt": "2026-01-31T12:00:00.250Z",
         *           "finishedAt": null,
         *           "checkpointDir": "/data/checkpoints/words",
         *           "pid": 4242,
         *           "queue": "default",
         *           "waitingFor": null,
         *           "exitCode": null
         *         }
         *       ]
         *     }
         */
        BatchList: {
            from: number;
            /** Format: int64 */
            total: number;
            sessions: components["schemas"]["Batch"][];
        };
        /**
         * @example {
         *       "id": 7,
         *       "from": 0,
         *       "total": 1,
         *       "log": [
         *         "(mill,2)"
         *       ]
         *     }
         */
        BatchLog: {
            id: number;
            /** Format: int64 */
            from: number;
            /** Format: int64 */
            total: number;
            log: string[];
        };
        /** @enum {string} */
        BatchPhase: "queued" | "launching" | "running" | "restarting" | "draining" | "ended";
        /**
         * @example {
         *       "id": 7,
         *       "totals": {
         *         "batches": 1,
         *         "inputRecords": 3,
         *         "malformedRecords": 0
         *       },
         *       "batches": [
         *         {
         *           "batchId": 0,
         *           "batchTimeMs": 1769860801000,
         *           "intervalMs": 1000,
         *           "inputRecords": 3,
         *           "malformedRecords": 0,
         *           "schedulingDelayMs": 1,
         *           "processingTimeMs": 12,
         *           "totalDelayMs": 13,
         *           "commitTimeMs": 4,
         *           "commitBytes": 310,
         *           "sources": [
         *             {
         *               "id": "source-0",
         *               "description": "text files in /in",
         *               "inputRecords": 3,
         *               "inputBytes": 120,
         *               "lagBytes": 0
         *             }
         *           ],
         *           "stages": [
         *             {
         *               "id": "output-1",
         *               "stepIds": [
         *                 "step-1",
         *                 "output-1"
         *               ],
         *               "description": "textFileStream → print",
         *               "startTimeMs": 1769860801003,
         *               "durationMs": 8
         *             }
         *           ]
         *         }
         *       ]
         *     }
         */
        BatchProgress: {
            id: number;
            totals: {
                /** Format: int64 */
                batches: number;
                /** Format: int64 */
                inputRecords: number;
                /** Format: int64 */
                malformedRecords: number;
            };
            /** @description Oldest first. */
            batches: components["schemas"]["MicroBatch"][];
        };
        /** @enum {string} */
        BatchState: "starting" | "running" | "success" | "dead" | "killed";
        /**
         * @example {
         *       "id": 7,
         *       "state": "running"
         *     }
         */
        BatchStateReply: {
            id: number;
            state: components["schemas"]["BatchState"];
        };
        /**
         * @example {
         *       "file": "examples/word-count.ts",
         *       "className": "WordCount",
         *       "args": [
         *         "examples/data"
         *       ],
         *       "numExecutors": 2,
         *       "executorMemory": "512m"
         *     }
         */
        CreateBatchRequest: {
            /** @description A bundle, a JAR or a Python file: a path or URL in a bundle folder, or what POST /bundles returned. */
            file: string;
            /** @description The export whose main runs. Without it, the default export or main. For a JAR, its main class. */
            className?: string;
            /** @description Unique among unfinished jobs. The job continues from the last one of this name. */
            name?: string;
            args?: string[];
            conf?: {
                [key: string]: string;
            };
            /** @description Such as 512m, the default. */
            driverMemory?: string;
            /** @description For each executor, such as 512m, the default. */
            executorMemory?: string;
            /** @description numExecutors × executorCores threads run tasks. Both default to 1. */
            numExecutors?: number;
            executorCores?: number;
            /** @description For a JAR or a Python file. Otherwise it is reported as ignored in the job's log. */
            driverCores?: number;
            /** @description Whom a job on Spark runs as. */
            proxyUser?: string;
            /** @description One of GET /queues. A server with no queues of its own takes any. On YARN it is the queue there too. */
            queue?: string;
            /** @description For a JAR or a Python file. Otherwise it is reported as ignored in the job's log. */
            jars?: string[];
            /** @description For a JAR or a Python file. Otherwise it is reported as ignored in the job's log. */
            pyFiles?: string[];
            /** @description For a JAR or a Python file. Otherwise it is reported as ignored in the job's log. */
            files?: string[];
            /** @description For a JAR or a Python file. Otherwise it is reported as ignored in the job's log. */
            archives?: string[];
        };
        Deleted: {
            /** @enum {string} */
            msg: "deleted";
        };
        Error: {
            /** @description The cause and the fix. */
            msg: string;
            /** @description Stable, for programs. */
            code: string;
        };
        Health: {
            /** @enum {string} */
            status: "ok";
        };
        MicroBatch: {
            /** Format: int64 */
            batchId: number;
            /**
             * Format: int64
             * @description Epoch milliseconds.
             */
            batchTimeMs: number;
            /**
             * Format: int64
             * @description Zero where batches run as soon as there is input.
             */
            intervalMs: number;
            /** Format: int64 */
            inputRecords: number;
            /** Format: int64 */
            malformedRecords: number;
            /**
             * Format: int64
             * @description From the batch's time to the start of its work.
             */
            schedulingDelayMs: number;
            /**
             * Format: int64
             * @description From the start of its work to the end of its commit.
             */
            processingTimeMs: number;
            /** Format: int64 */
            totalDelayMs: number;
            /** Format: int64 */
            commitTimeMs: number;
            /** Format: int64 */
            commitBytes: number;
            sources: components["schemas"]["SourceProgress"][];
            stages: components["schemas"]["StageProgress"][];
            query?: components["schemas"]["StreamingQueryProgress"];
        };
        /**
         * @example {
         *       "records": 2,
         *       "isRepeat": false
         *     }
         */
        PushReceipt: {
            /**
             * Format: int64
             * @description How many the body holds.
             */
            records: number;
            /** @description Whether they had been stored before, and were dropped this time. */
            isRepeat: boolean;
        };
        Queue: {
            name: string;
            guaranteed: components["schemas"]["Room"];
            max: components["schemas"]["Room"];
            used: components["schemas"]["Room"];
            /** Format: int64 */
            runningJobs: number;
            /** Format: int64 */
            waitingJobs: number;
        };
        /**
         * @example {
         *       "total": {
         *         "slots": 8,
         *         "memoryBytes": 8589934592
         *       },
         *       "used": {
         *         "slots": 2,
         *         "memoryBytes": 2147483648
         *       },
         *       "queues": [
         *         {
         *           "name": "default",
         *           "guaranteed": {
         *             "slots": 8,
         *             "memoryBytes": 8589934592
         *           },
         *           "max": {
         *             "slots": 8,
         *             "memoryBytes": 8589934592
         *           },
         *           "used": {
         *             "slots": 2,
         *             "memoryBytes": 2147483648
         *           },
         *           "runningJobs": 1,
         *           "waitingJobs": 0
         *         }
         *       ]
         *     }
         */
        Queues: {
            total: components["schemas"]["Room"];
            used: components["schemas"]["Room"];
            queues: components["schemas"]["Queue"][];
        };
        ReceiverStatus: {
            /** Format: int64 */
            streamId: number;
            name: string;
            isActive: boolean;
            lastError: {
                /**
                 * Format: int64
                 * @description Epoch milliseconds.
                 */
                timeMs: number;
                message: string;
            } | null;
        };
        /**
         * @description Replaces these fields of the job's request. conf is merged.
         * @example {
         *       "numExecutors": 4
         *     }
         */
        RestartBatchRequest: {
            /** @description A bundle, a JAR or a Python file: a path or URL in a bundle folder, or what POST /bundles returned. */
            file?: string;
            /** @description The export whose main runs. Without it, the default export or main. For a JAR, its main class. */
            className?: string;
            args?: string[];
            conf?: {
                [key: string]: string;
            };
            /** @description Such as 512m, the default. */
            driverMemory?: string;
            /** @description For each executor, such as 512m, the default. */
            executorMemory?: string;
            /** @description numExecutors × executorCores threads run tasks. Both default to 1. */
            numExecutors?: number;
            executorCores?: number;
            /** @description For a JAR or a Python file. Otherwise it is reported as ignored in the job's log. */
            driverCores?: number;
            /** @description Whom a job on Spark runs as. */
            proxyUser?: string;
            /** @description One of GET /queues. A server with no queues of its own takes any. On YARN it is the queue there too. */
            queue?: string;
            /** @description For a JAR or a Python file. Otherwise it is reported as ignored in the job's log. */
            jars?: string[];
            /** @description For a JAR or a Python file. Otherwise it is reported as ignored in the job's log. */
            pyFiles?: string[];
            /** @description For a JAR or a Python file. Otherwise it is reported as ignored in the job's log. */
            files?: string[];
            /** @description For a JAR or a Python file. Otherwise it is reported as ignored in the job's log. */
            archives?: string[];
        };
        Room: {
            /** Format: int64 */
            slots: number;
            /** Format: int64 */
            memoryBytes: number;
        };
        SourceProgress: {
            id: string;
            description: string;
            /** Format: int64 */
            inputRecords: number;
            /** Format: int64 */
            inputBytes: number;
            /**
             * Format: int64
             * @description Input that was ready and did not fit, if the source can tell.
             */
            lagBytes: number | null;
        };
        SparkBatch: {
            /** Format: int64 */
            batchId: number;
            /** @description As Spark writes it: 2026-01-31T12:00:00.000GMT. */
            batchTime: string;
            /** @enum {string} */
            status: "QUEUED" | "PROCESSING" | "COMPLETED";
            /** Format: int64 */
            batchDuration: number;
            /** Format: int64 */
            inputSize: number;
            /** Format: int64 */
            schedulingDelay?: number;
            /** Format: int64 */
            processingTime?: number;
            /** Format: int64 */
            totalDelay?: number;
            /** Format: int64 */
            numActiveOutputOps: number;
            /** Format: int64 */
            numCompletedOutputOps: number;
            /** Format: int64 */
            numFailedOutputOps: number;
            /** Format: int64 */
            numTotalOutputOps: number;
        };
        SparkOutputOperation: {
            /** Format: int64 */
            outputOpId: number;
            name: string;
            description: string;
            /** @description As Spark writes it: 2026-01-31T12:00:00.000GMT. */
            startTime: string;
            /** @description As Spark writes it: 2026-01-31T12:00:00.000GMT. */
            endTime: string;
            /** Format: int64 */
            duration: number;
            jobIds: number[];
        };
        SparkReceiver: {
            /** Format: int64 */
            streamId: number;
            streamName: string;
            isActive?: boolean;
            executorId?: string;
            executorHost?: string;
            /** @description As Spark writes it: 2026-01-31T12:00:00.000GMT. */
            lastErrorTime?: string;
            lastErrorMessage?: string;
            lastError?: string;
            avgEventRate?: number;
            /** @description Pairs of a batch time and records a second. */
            eventRates: number[][];
        };
        SparkStreamingStatistics: {
            /** @description As Spark writes it: 2026-01-31T12:00:00.000GMT. */
            startTime: string;
            /** Format: int64 */
            batchDuration: number;
            /** Format: int64 */
            numReceivers: number;
            /** Format: int64 */
            numActiveReceivers: number;
            /** Format: int64 */
            numInactiveReceivers: number;
            /** Format: int64 */
            numTotalCompletedBatches: number;
            /** Format: int64 */
            numRetainedCompletedBatches: number;
            /** Format: int64 */
            numActiveBatches: number;
            /** Format: int64 */
            numProcessedRecords: number;
            /** Format: int64 */
            numReceivedRecords: number;
            avgInputRate?: number;
            /** Format: int64 */
            avgSchedulingDelay?: number;
            /** Format: int64 */
            avgProcessingTime?: number;
            /** Format: int64 */
            avgTotalDelay?: number;
        };
        /**
         * @example {
         *       "sql": "SELECT count(*) AS n FROM demo_numbers"
         *     }
         */
        SqlRequest: {
            /** @description One SELECT, in DuckDB's dialect. */
            sql: string;
        };
        /**
         * @example {
         *       "columns": [
         *         "n"
         *       ],
         *       "rows": [
         *         [
         *           6
         *         ]
         *       ],
         *       "types": [
         *         "BIGINT"
         *       ],
         *       "isTruncated": false,
         *       "batchId": 3
         *     }
         */
        SqlResult: {
            columns: string[];
            /** @description A decimal is a string, and so is an integer beyond 2^53. Timestamps are ISO 8601. */
            rows: unknown[][];
            /** @description Of the columns. */
            types: string[];
            /** @description Whether a limit left rows out. */
            isTruncated: boolean;
            /**
             * Format: int64
             * @description The committed micro-batch that all tables show.
             */
            batchId: number | null;
        };
        StageProgress: {
            /** @description Of the step or output that the stage ends in. */
            id: string;
            stepIds: string[];
            description: string;
            /**
             * Format: int64
             * @description Epoch milliseconds.
             */
            startTimeMs: number;
            /** Format: int64 */
            durationMs: number;
        };
        Step: {
            id: string;
            /** @enum {string} */
            kind: "transform" | "shuffle" | "state" | "source" | "output";
            operator: string;
            name: string | null;
            /** @description What it reads, keeps or writes. */
            detail: string | null;
            parentIds: string[];
        };
        /** @description Only for a structured query. Its fields are Spark's. */
        StreamingQueryProgress: {
            id: string;
            runId: string;
            name: string | null;
            timestamp: string;
            /** Format: int64 */
            batchId: number;
            /** Format: int64 */
            batchDuration: number;
            /** Format: int64 */
            numInputRows: number;
            inputRowsPerSecond: number;
            processedRowsPerSecond: number;
            durationMs: {
                /** Format: int64 */
                addBatch: number;
                /** Format: int64 */
                commitOffsets: number;
                /** Format: int64 */
                getBatch: number;
                /** Format: int64 */
                latestOffset: number;
                /** Format: int64 */
                queryPlanning: number;
                /** Format: int64 */
                triggerExecution: number;
                /** Format: int64 */
                walCommit: number;
            };
            eventTime: {
                avg?: string;
                max?: string;
                min?: string;
                watermark?: string;
            };
            stateOperators: {
                operatorName: string;
                /** Format: int64 */
                numRowsTotal: number;
                /** Format: int64 */
                numRowsUpdated: number;
                /** Format: int64 */
                allUpdatesTimeMs: number;
                /** Format: int64 */
                numRowsRemoved: number;
                /** Format: int64 */
                allRemovalsTimeMs: number;
                /** Format: int64 */
                commitTimeMs: number;
                /** Format: int64 */
                memoryUsedBytes: number;
                /** Format: int64 */
                numRowsDroppedByWatermark: number;
                /** Format: int64 */
                numShufflePartitions: number;
                /** Format: int64 */
                numStateStoreInstances: number;
            }[];
            sources: {
                description: string;
                /** @description The newest batch that read from the source. */
                startOffset: {
                    /** Format: int64 */
                    logOffset: number;
                } | null;
                /** @description The newest batch that read from the source. */
                endOffset: {
                    /** Format: int64 */
                    logOffset: number;
                } | null;
                /** @description The newest batch that read from the source. */
                latestOffset: {
                    /** Format: int64 */
                    logOffset: number;
                } | null;
                /** Format: int64 */
                numInputRows: number;
                inputRowsPerSecond: number;
                processedRowsPerSecond: number;
                metrics: {
                    lagBytes?: string;
                };
            }[];
            sink: {
                description: string;
                /** Format: int64 */
                numOutputRows: number;
            };
        };
        ThreadUsage: {
            name: string;
            /** Format: int64 */
            heapUsedBytes: number;
            /** Format: int64 */
            heapLimitBytes: number;
            /** Format: int64 */
            gcCount: number;
            gcTimeMs: number;
        };
        /**
         * @example {
         *       "file": "upload:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef/job.ts"
         *     }
         */
        Upload: {
            /** @description Submit this as file. */
            file: string;
        };
        Version: {
            /** @description The Livy release whose API this is. Clients compare it. */
            version: string;
            user: string;
            /** @description Millrace's own version. */
            revision: string;
            branch: string;
            date: string;
            url: string;
        };
    };
    responses: {
        /** @description The request is wrong. Nothing was stored. */
        BadRequest: {
            headers: {
                [name: string]: unknown;
            };
            content: {
                /**
                 * @example {
                 *       "msg": "numExecutors is 0. Set it to a whole number from 1.",
                 *       "code": "INVALID_REQUEST"
                 *     }
                 */
                "application/json": components["schemas"]["Error"];
            };
        };
        /** @description The token is missing, wrong or revoked. */
        Unauthorized: {
            headers: {
                [name: string]: unknown;
            };
            content: {
                /**
                 * @example {
                 *       "msg": "The token is revoked.",
                 *       "code": "UNAUTHORIZED"
                 *     }
                 */
                "application/json": components["schemas"]["Error"];
            };
        };
        /** @description The token can only read, or the Origin or Host is foreign. */
        Forbidden: {
            headers: {
                [name: string]: unknown;
            };
            content: {
                /**
                 * @example {
                 *       "msg": "The token \"grafana\" can only read.",
                 *       "code": "READ_ONLY"
                 *     }
                 */
                "application/json": components["schemas"]["Error"];
            };
        };
        /** @description There is no such job, or it is deleted. */
        NotFound: {
            headers: {
                [name: string]: unknown;
            };
            content: {
                /**
                 * @example {
                 *       "msg": "Session '7' not found.",
                 *       "code": "NOT_FOUND"
                 *     }
                 */
                "application/json": components["schemas"]["Error"];
            };
        };
        /** @description The job has no running stream. */
        NotRunning: {
            headers: {
                [name: string]: unknown;
            };
            content: {
                /**
                 * @example {
                 *       "msg": "Job 7 has ended.",
                 *       "code": "JOB_NOT_RUNNING"
                 *     }
                 */
                "application/json": components["schemas"]["Error"];
            };
        };
        /** @description The body is over its limit. */
        TooLarge: {
            headers: {
                [name: string]: unknown;
            };
            content: {
                /**
                 * @example {
                 *       "msg": "The upload is over 100m.",
                 *       "code": "UPLOAD_TOO_LARGE"
                 *     }
                 */
                "application/json": components["schemas"]["Error"];
            };
        };
        /** @description The Idempotency-Key came with another body before. */
        KeyReused: {
            headers: {
                [name: string]: unknown;
            };
            content: {
                /**
                 * @example {
                 *       "msg": "Give each body a key of its own.",
                 *       "code": "KEY_REUSED"
                 *     }
                 */
                "application/json": components["schemas"]["Error"];
            };
        };
        /** @description Too many wrong tokens, waiting jobs, queries, event streams or pushed records. */
        TooMany: {
            headers: {
                [name: string]: unknown;
            };
            content: {
                /**
                 * @example {
                 *       "msg": "1000 jobs are waiting already in the queue \"default\".",
                 *       "code": "QUEUE_FULL"
                 *     }
                 */
                "application/json": components["schemas"]["Error"];
            };
        };
        /** @description The server is shutting down or cannot write its database, or a stream cannot answer a push. */
        Unavailable: {
            headers: {
                [name: string]: unknown;
            };
            content: {
                /**
                 * @example {
                 *       "msg": "The server is shutting down.",
                 *       "code": "SHUTTING_DOWN"
                 *     }
                 */
                "application/json": components["schemas"]["Error"];
            };
        };
        /** @description The server's disk is full. */
        DiskFull: {
            headers: {
                [name: string]: unknown;
            };
            content: {
                /**
                 * @example {
                 *       "msg": "The server's disk is full.",
                 *       "code": "DISK_FULL"
                 *     }
                 */
                "application/json": components["schemas"]["Error"];
            };
        };
    };
    parameters: never;
    requestBodies: never;
    headers: never;
    pathItems: never;
}
export type $defs = Record<string, never>;
export interface operations {
    listBatches: {
        parameters: {
            query?: {
                /** @description Also finds a deleted job, until retention ends. */
                includeDeleted?: boolean;
                /** @description A position, not an id. The default is 0. */
                from?: number;
                /** @description The default is 100, and a page holds at most 10,000. */
                size?: number;
                /** @description desc puts the newest first. */
                order?: "asc" | "desc";
                /** @description Only jobs in one of these states. It may be repeated, or have commas. */
                state?: ("starting" | "running" | "success" | "dead" | "killed")[];
                /** @description Only jobs of exactly this name. */
                name?: string;
                /** @description Only jobs of this queue. */
                queue?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    /** @description Send it back as If-None-Match. */
                    ETag?: string;
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["BatchList"];
                };
            };
            /** @description The reply would be the one that If-None-Match names. */
            304: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            429: components["responses"]["TooMany"];
        };
    };
    createBatch: {
        parameters: {
            query?: never;
            header?: {
                /** @description A repeat returns the first job. */
                "idempotency-key"?: string;
            };
            path?: never;
            cookie?: never;
        };
        requestBody: {
            content: {
                "application/json": components["schemas"]["CreateBatchRequest"];
            };
        };
        responses: {
            /** @description Done. */
            201: {
                headers: {
                    /** @description The job's path. */
                    Location?: string;
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Batch"];
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            413: components["responses"]["TooLarge"];
            429: components["responses"]["TooMany"];
            503: components["responses"]["Unavailable"];
            507: components["responses"]["DiskFull"];
        };
    };
    getBatch: {
        parameters: {
            query?: {
                /** @description Also finds a deleted job, until retention ends. */
                includeDeleted?: boolean;
            };
            header?: never;
            path: {
                /** @description The job's id, or its name. */
                id: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    /** @description Send it back as If-None-Match. */
                    ETag?: string;
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Batch"];
                };
            };
            /** @description The reply would be the one that If-None-Match names. */
            304: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            429: components["responses"]["TooMany"];
        };
    };
    deleteBatch: {
        parameters: {
            query?: {
                /** @description How long the job may take before it is killed, such as 30s. A bare number is seconds. */
                timeout?: string;
                /** @description Kills the job at once. */
                force?: boolean;
                /** @description Whether to emit open windows. The default is true for a job that nothing will continue. */
                drain?: boolean;
            };
            header?: never;
            path: {
                /** @description The job's id, or its name. */
                id: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Deleted"];
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            429: components["responses"]["TooMany"];
            503: components["responses"]["Unavailable"];
        };
    };
    stopBatch: {
        parameters: {
            query?: {
                /** @description How long the job may take before it is killed, such as 30s. A bare number is seconds. */
                timeout?: string;
                /** @description Kills the job at once. */
                force?: boolean;
                /** @description Whether to emit open windows. The default is true for a job that nothing will continue. */
                drain?: boolean;
            };
            header?: never;
            path: {
                /** @description The job's id, or its name. */
                id: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Batch"];
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            429: components["responses"]["TooMany"];
            503: components["responses"]["Unavailable"];
        };
    };
    restartBatch: {
        parameters: {
            query?: {
                /** @description How long the job may take before it is killed, such as 30s. A bare number is seconds. */
                timeout?: string;
                /** @description Kills the job at once. */
                force?: boolean;
                /** @description Whether to emit open windows. The default is false. */
                drain?: boolean;
                /** @description Also finds a deleted job, until retention ends. */
                includeDeleted?: boolean;
            };
            header?: never;
            path: {
                /** @description The job's id, or its name. */
                id: string;
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": components["schemas"]["RestartBatchRequest"];
            };
        };
        responses: {
            /** @description Done. */
            201: {
                headers: {
                    /** @description The job's path. */
                    Location?: string;
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Batch"];
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            413: components["responses"]["TooLarge"];
            429: components["responses"]["TooMany"];
            503: components["responses"]["Unavailable"];
            507: components["responses"]["DiskFull"];
        };
    };
    getBatchState: {
        parameters: {
            query?: {
                /** @description Also finds a deleted job, until retention ends. */
                includeDeleted?: boolean;
            };
            header?: never;
            path: {
                /** @description The job's id, or its name. */
                id: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    /** @description Send it back as If-None-Match. */
                    ETag?: string;
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["BatchStateReply"];
                };
            };
            /** @description The reply would be the one that If-None-Match names. */
            304: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            429: components["responses"]["TooMany"];
        };
    };
    getBatchProgress: {
        parameters: {
            query?: {
                /** @description Also finds a deleted job, until retention ends. */
                includeDeleted?: boolean;
                /** @description How many of the newest batches. The default is 100, and 1000 are kept. */
                size?: number;
            };
            header?: never;
            path: {
                /** @description The job's id, or its name. */
                id: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    /** @description Send it back as If-None-Match. */
                    ETag?: string;
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["BatchProgress"];
                };
            };
            /** @description The reply would be the one that If-None-Match names. */
            304: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            429: components["responses"]["TooMany"];
        };
    };
    getBatchDetails: {
        parameters: {
            query?: {
                /** @description Also finds a deleted job, until retention ends. */
                includeDeleted?: boolean;
            };
            header?: never;
            path: {
                /** @description The job's id, or its name. */
                id: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    /** @description Send it back as If-None-Match. */
                    ETag?: string;
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["BatchDetails"];
                };
            };
            /** @description The reply would be the one that If-None-Match names. */
            304: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            429: components["responses"]["TooMany"];
        };
    };
    getBatchLog: {
        parameters: {
            query?: {
                /** @description Also finds a deleted job, until retention ends. */
                includeDeleted?: boolean;
                /** @description The first line, from 0. Without it, the reply is the tail. */
                from?: number;
                /** @description The default is 100, and a negative size means all. */
                size?: number;
            };
            header?: never;
            path: {
                /** @description The job's id, or its name. */
                id: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    /** @description Send it back as If-None-Match. */
                    ETag?: string;
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["BatchLog"];
                };
            };
            /** @description The reply would be the one that If-None-Match names. */
            304: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            429: components["responses"]["TooMany"];
        };
    };
    getWholeBatchLog: {
        parameters: {
            query?: {
                /** @description Also finds a deleted job, until retention ends. */
                includeDeleted?: boolean;
            };
            header?: never;
            path: {
                /** @description The job's id, or its name. */
                id: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description The log. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "text/plain": string;
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            429: components["responses"]["TooMany"];
        };
    };
    queryBatch: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description The job's id, or its name. */
                id: string;
            };
            cookie?: never;
        };
        requestBody: {
            content: {
                "application/json": components["schemas"]["SqlRequest"];
            };
        };
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["SqlResult"];
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            409: components["responses"]["NotRunning"];
            413: components["responses"]["TooLarge"];
            429: components["responses"]["TooMany"];
            503: components["responses"]["Unavailable"];
            507: components["responses"]["DiskFull"];
        };
    };
    pushRecords: {
        parameters: {
            query?: never;
            header?: {
                /** @description A repeat is dropped. */
                "idempotency-key"?: string;
            };
            path: {
                /** @description The job's id, or its name. */
                id: string;
                /** @description As the job gave it. */
                name: string;
            };
            cookie?: never;
        };
        /** @description A JSON array, or under any other type a record on each line. */
        requestBody: {
            content: {
                "application/json": unknown[];
                "application/octet-stream": Blob;
            };
        };
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["PushReceipt"];
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            409: components["responses"]["NotRunning"];
            413: components["responses"]["TooLarge"];
            422: components["responses"]["KeyReused"];
            429: components["responses"]["TooMany"];
            503: components["responses"]["Unavailable"];
            507: components["responses"]["DiskFull"];
        };
    };
    followBatch: {
        parameters: {
            query?: {
                /** @description Also finds a deleted job, until retention ends. */
                includeDeleted?: boolean;
                /** @description How many past log lines come first. The default is 100, and a negative number means all. */
                lines?: number;
                /** @description The same for micro-batches. */
                batches?: number;
            };
            header?: {
                /** @description Resumes after that event. */
                "last-event-id"?: string;
            };
            path: {
                /** @description The job's id, or its name. */
                id: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Server-sent events. The job's final state is the last. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "text/event-stream": components["schemas"]["BatchEvent"];
                };
            };
            /** @description The client has had the last event. */
            204: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            429: components["responses"]["TooMany"];
        };
    };
    uploadBundle: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody: {
            content: {
                "multipart/form-data": {
                    /** Format: binary */
                    file: Blob;
                };
            };
        };
        responses: {
            /** @description Done. */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Upload"];
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            413: components["responses"]["TooLarge"];
            429: components["responses"]["TooMany"];
            503: components["responses"]["Unavailable"];
            507: components["responses"]["DiskFull"];
        };
    };
    getQueues: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    /** @description Send it back as If-None-Match. */
                    ETag?: string;
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Queues"];
                };
            };
            /** @description The reply would be the one that If-None-Match names. */
            304: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            429: components["responses"]["TooMany"];
        };
    };
    getMetrics: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Prometheus's text format. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "text/plain": string;
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            429: components["responses"]["TooMany"];
        };
    };
    getVersion: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Version"];
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            429: components["responses"]["TooMany"];
        };
    };
    getHealth: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Health"];
                };
            };
            403: components["responses"]["Forbidden"];
            503: components["responses"]["Unavailable"];
        };
    };
    getReadiness: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Health"];
                };
            };
            403: components["responses"]["Forbidden"];
            503: components["responses"]["Unavailable"];
        };
    };
    getSparkStatistics: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description The job's appId. */
                appId: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["SparkStreamingStatistics"];
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            429: components["responses"]["TooMany"];
        };
    };
    listSparkBatches: {
        parameters: {
            query?: {
                status?: ("QUEUED" | "PROCESSING" | "COMPLETED")[];
            };
            header?: never;
            path: {
                /** @description The job's appId. */
                appId: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["SparkBatch"][];
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            429: components["responses"]["TooMany"];
        };
    };
    getSparkBatch: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description The job's appId. */
                appId: string;
                /** @description The batch's time, in epoch milliseconds. */
                batchId: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["SparkBatch"];
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            429: components["responses"]["TooMany"];
        };
    };
    listSparkOperations: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description The job's appId. */
                appId: string;
                /** @description The batch's time, in epoch milliseconds. */
                batchId: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["SparkOutputOperation"][];
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            429: components["responses"]["TooMany"];
        };
    };
    getSparkOperation: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description The job's appId. */
                appId: string;
                /** @description The batch's time, in epoch milliseconds. */
                batchId: string;
                outputOpId: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["SparkOutputOperation"];
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            429: components["responses"]["TooMany"];
        };
    };
    listSparkReceivers: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description The job's appId. */
                appId: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["SparkReceiver"][];
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            429: components["responses"]["TooMany"];
        };
    };
    getSparkReceiver: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description The job's appId. */
                appId: string;
                streamId: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["SparkReceiver"];
                };
            };
            400: components["responses"]["BadRequest"];
            401: components["responses"]["Unauthorized"];
            403: components["responses"]["Forbidden"];
            404: components["responses"]["NotFound"];
            429: components["responses"]["TooMany"];
        };
    };
}
