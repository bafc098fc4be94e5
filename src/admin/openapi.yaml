openapi: 3.1.0
info:
  title: Foregate admin API
  version: "1"
  description: Times are in seconds since 1970. Without `admin.token`, only programs on the gateway's machine are answered.
security: [{ token: [] }]
paths:
  /ping:
    get:
      summary: Whether the gateway is ready
      security: []
      responses: { "200": { description: Ready }, "503": { description: Stopping } }
  /metrics:
    get:
      summary: Prometheus metrics
      responses: { "200": { description: OpenMetrics text }, default: { $ref: "#/components/responses/Failure" } }
  /api/openapi.json:
    get:
      summary: This document
      responses: { "200": { $ref: "#/components/responses/Object" }, default: { $ref: "#/components/responses/Failure" } }
  /api/overview:
    get:
      summary: Sites, routers, servers, certificates, the last reload and publish, recent traffic, and a cluster's nodes
      responses: { "200": { $ref: "#/components/responses/Object" }, default: { $ref: "#/components/responses/Failure" } }
  /api/purge:
    post:
      summary: Purge by one of `url`, `prefix` and `tag`, or with none, everything
      description: In a cluster, the reply's `cluster` is `sent`, or `pending` while Redis cannot be reached.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties: { site: { type: string }, url: { type: string }, prefix: { type: string }, tag: { type: string } }
      responses: { "200": { $ref: "#/components/responses/Object" }, default: { $ref: "#/components/responses/Failure" } }
  /api/explain:
    get:
      summary: What happens to a URL, and whether its reply is cached
      parameters: [{ name: url, in: query, required: true, schema: { type: string } }]
      responses:
        "200":
          description: Each step, and the outcome
          content: { application/json: { schema: { $ref: "#/components/schemas/Explanation" } } }
        default: { $ref: "#/components/responses/Failure" }
  /api/sites/{site}/redirects:
    parameters: [{ $ref: "#/components/parameters/Site" }]
    get:
      summary: The rows of the site's first CSV list
      parameters:
        - { name: file, in: query, description: Another of the site's rule files, schema: { type: string } }
        - { name: search, in: query, description: "A part of `from`, `to` or `note`", schema: { type: string } }
        - { name: sort, in: query, schema: { enum: [line, from, to, status, hits, last_used] } }
        - { name: reverse, in: query, schema: { type: boolean } }
        - { name: offset, in: query, schema: { type: integer, minimum: 0 } }
        - { name: limit, in: query, description: All unless given, schema: { type: integer, minimum: 0 } }
      responses:
        "200":
          description: The rows
          headers: { X-Total-Count: { description: How many fit the search, schema: { type: integer } } }
          content:
            application/json:
              schema:
                type: array
                items:
                  allOf: [{ $ref: "#/components/schemas/Redirect" }]
                  properties: { line: { type: integer }, hits: { type: integer }, last_used: { type: [integer, "null"] } }
        default: { $ref: "#/components/responses/Failure" }
    post:
      summary: Add a row, or change the one that has this `from`; keys that are left out keep their values
      parameters: [{ $ref: "#/components/parameters/DryRun" }]
      requestBody:
        required: true
        content: { application/json: { schema: { $ref: "#/components/schemas/Redirect" } } }
      responses:
        "200": { $ref: "#/components/responses/Saved" }
        "201": { $ref: "#/components/responses/Saved" }
        "409": { $ref: "#/components/responses/Failure" }
        default: { $ref: "#/components/responses/Failure" }
    delete:
      summary: Delete a row
      parameters: [{ name: from, in: query, required: true, schema: { type: string } }]
      responses: { "200": { $ref: "#/components/responses/Saved" }, default: { $ref: "#/components/responses/Failure" } }
  /api/sites/{site}/import:
    parameters: [{ $ref: "#/components/parameters/Site" }]
    post:
      summary: Add and change rows from a file of up to 32 MiB, all or nothing
      parameters:
        - { $ref: "#/components/parameters/DryRun" }
        - { name: name, in: query, description: The file's name, schema: { type: string } }
        - { name: skip_refused, in: query, description: Import the others if some rows are refused, schema: { type: boolean } }
      requestBody: { required: true, content: { application/octet-stream: {} } }
      responses:
        "200": { $ref: "#/components/responses/Imported" }
        "409": { $ref: "#/components/responses/Imported" }
        default: { $ref: "#/components/responses/Failure" }
  /api/sites/{site}/export:
    parameters: [{ $ref: "#/components/parameters/Site" }]
    get:
      summary: The list, as a CSV for Excel
      parameters: [{ name: separator, in: query, schema: { enum: [comma, semicolon] } }]
      responses: { "200": { description: The file, content: { text/csv: {} } }, default: { $ref: "#/components/responses/Failure" } }
  /api/sites/{site}/missing:
    parameters: [{ $ref: "#/components/parameters/Site" }]
    get:
      summary: The hundred most-requested paths that answer 404
      responses:
        "200":
          description: The most wanted comes first
          content:
            application/json:
              schema:
                type: array
                items:
                  type: object
                  properties:
                    path: { type: string }
                    requests: { type: integer }
                    last: { type: integer }
                    referrers: { type: array, items: { type: array, prefixItems: [{ type: string }, { type: integer }] } }
                    suggestion: { type: [string, "null"] }
        default: { $ref: "#/components/responses/Failure" }
  /api/history:
    get:
      summary: A hundred changes, the latest first
      parameters: [{ name: before, in: query, description: A change's id, schema: { type: integer, minimum: 0 } }]
      responses:
        "200":
          description: The changes
          content: { application/json: { schema: { type: array, items: { $ref: "#/components/schemas/Event" } } } }
        default: { $ref: "#/components/responses/Failure" }
  /api/history/{id}/undo:
    post:
      summary: Undo a change, unless one of its rows has changed since
      parameters: [{ name: id, in: path, required: true, schema: { type: integer, minimum: 0 } }]
      responses: { "200": { $ref: "#/components/responses/Saved" }, default: { $ref: "#/components/responses/Failure" } }
  /api/http/routers:
    get:
      summary: The routers of healthy containers, as Traefik gives them
      responses:
        "200": { description: The routers, content: { application/json: { schema: { type: array } } } }
        default: { $ref: "#/components/responses/Failure" }
  /api/http/routers/{id}:
    get:
      summary: One router, by `NAME@docker` or `PROJECT-NAME@docker`
      parameters: [{ name: id, in: path, required: true, schema: { type: string } }]
      responses:
        "200": { $ref: "#/components/responses/Object" }
        "404": { $ref: "#/components/responses/Object" }
        default: { $ref: "#/components/responses/Failure" }
components:
  securitySchemes: { token: { type: http, scheme: bearer } }
  parameters:
    Site: { name: site, in: path, required: true, description: The site's name, schema: { type: string } }
    DryRun: { name: dry_run, in: query, description: "Say what would happen, and save nothing", schema: { type: boolean } }
  responses:
    Object: { description: As the summary says, content: { application/json: { schema: { type: object } } } }
    Saved:
      description: The change is on disk and is being served. A dry run has `outcome` in place of `event`.
      content:
        application/json:
          schema:
            type: object
            properties:
              event: { $ref: "#/components/schemas/Event" }
              redirect: { $ref: "#/components/schemas/Redirect" }
              outcome: { oneOf: [{ $ref: "#/components/schemas/Explanation" }, { type: "null" }] }
              warnings: { type: array, items: { type: string } }
    Imported:
      description: "`event` is null if nothing was saved. A 409 has refused rows, or an `error`."
      content:
        application/json:
          schema:
            type: object
            properties:
              event: { oneOf: [{ $ref: "#/components/schemas/Event" }, { type: "null" }] }
              error: { type: string }
              plan:
                type: object
                properties:
                  added: { type: array, items: { $ref: "#/components/schemas/Redirect" } }
                  changed: { type: array, items: { $ref: "#/components/schemas/Redirect" } }
                  unchanged: { type: integer }
                  refused:
                    type: array
                    items: { type: object, properties: { line: { type: integer }, from: { type: string }, reason: { type: string } } }
                  warnings: { type: array, items: { type: string } }
    Failure:
      description: 409 is a loop, a row that has changed, or a fault in the files. 507 is a disk that cannot be written.
      content:
        text/plain: { schema: { type: string, description: For a parameter that cannot be read } }
        application/json:
          schema:
            type: object
            required: [error]
            properties:
              error: { type: string }
              loop:
                type: array
                items:
                  type: object
                  properties: { file: { type: string }, line: { type: integer }, from: { type: [string, "null"] }, to: { type: [string, "null"] } }
  schemas:
    Redirect:
      type: object
      required: [from]
      properties:
        from: { type: string, description: "A path, a URL, a wildcard such as `/blog/*`, or a regex that starts with `^`" }
        to: { type: string, description: Empty with the status 410 }
        status: { type: integer, default: 301 }
        enabled: { type: boolean, default: true }
        note: { type: string }
        starts: { type: string, description: "`2026-12-31` or `2026-12-31 09:00`, in UTC; or empty" }
        ends: { type: string, description: As `starts`. A day with no time is included }
    Event:
      type: object
      required: [id, time, user, summary]
      properties:
        id: { type: integer, description: 0 if the history could not be written }
        time: { type: integer }
        user: { type: string }
        site: { type: [string, "null"] }
        file: { type: [string, "null"] }
        summary: { type: string }
        undoes: { type: [integer, "null"] }
    Explanation:
      type: object
      required: [action, steps]
      properties:
        action: { enum: [redirect, proxy, respond, abort] }
        status: { type: integer }
        location: { type: string }
        backend: { type: string }
        path: { type: string }
        reason: { type: string }
        cache: { type: string }
        steps:
          type: array
          items: { type: object, properties: { file: { type: string }, line: { type: integer }, effect: { type: string } } }
