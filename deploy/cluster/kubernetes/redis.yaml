# One small Redis. The gateways serve without it, and restore it if it comes back empty.
# To use a managed one, leave this file out and change [cluster] in config.yaml.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: foregate-redis
spec:
  replicas: 1
  serviceName: foregate-redis
  selector:
    matchLabels: { app.kubernetes.io/name: foregate-redis }
  template:
    metadata:
      labels: { app.kubernetes.io/name: foregate-redis }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        runAsGroup: 999
        fsGroup: 999
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: redis
          image: redis:7
          args: [redis-server, --dir, /data, --appendonly, "yes", --requirepass, $(REDISCLI_AUTH)]
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef: { name: foregate, key: REDIS_PASSWORD }
          ports:
            - { name: redis, containerPort: 6379 }
          readinessProbe:
            exec:
              command: [sh, -c, redis-cli ping | grep -q PONG]
            periodSeconds: 3
            timeoutSeconds: 2
          livenessProbe:
            tcpSocket: { port: redis }
          volumeMounts:
            - { name: data, mountPath: /data }
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 1Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: foregate-redis
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: foregate-redis }
  ports:
    - { name: redis, port: 6379, targetPort: redis }
---
# Whoever can write to Redis can change the redirects.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: foregate-redis
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: foregate-redis }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: foregate }
      ports:
        - { port: redis }
