# Keeps each node's clock. Stop any other time daemon on the nodes first.
apiVersion: v1
kind: ConfigMap
metadata:
  name: node-time
data:
  ntp.conf: |
    server time.cloudflare.com nts iburst
    server nts.netnod.se nts iburst
    server ptbtime1.ptb.de nts iburst
    server ntppool1.time.nl nts iburst
    driftfile /var/lib/ntp/ntp.drift
    interface ignore wildcard
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: node-time
  labels:
    app.kubernetes.io/name: node-time
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: node-time
  template:
    metadata:
      labels:
        app.kubernetes.io/name: node-time
    spec:
      # So that it works before the cluster's network does, and the node's ntpq and exporter find it on loopback.
      hostNetwork: true
      dnsPolicy: Default
      priorityClassName: system-node-critical
      automountServiceAccountToken: false
      tolerations:
        - operator: Exists
      containers:
        - name: ntpd
          image: ntpbox:0.2.0
          # Kubernetes gives capabilities only to root, so it starts as root and gives that up itself.
          args: [ntpd, --nofork, --panicgate, --user, "65532:65532", --configfile, /etc/ntp/ntp.conf]
          readinessProbe:
            exec:
              command: [ntp-wait, --tries, "1", --max-offset, "0.1"]
            periodSeconds: 30
            timeoutSeconds: 5
          resources:
            requests:
              cpu: 10m
              memory: 96Mi
            limits:
              memory: 256Mi
          securityContext:
            runAsUser: 0
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
              add: [SYS_TIME, NET_BIND_SERVICE, SETUID, SETGID]
            seccompProfile:
              type: RuntimeDefault
          volumeMounts:
            - name: configuration
              mountPath: /etc/ntp
            - name: state
              mountPath: /var/lib/ntp
      volumes:
        - name: configuration
          configMap:
            name: node-time
        - name: state
          emptyDir: {}
